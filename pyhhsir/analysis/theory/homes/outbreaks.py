"""A home's whole outbreak: its chains of infection, and what waning adds to them."""

import numpy as np

from pyhhsir.analysis.theory.conditions import Conditions
from pyhhsir.analysis.theory.homes import chains, timing
from pyhhsir.errors import InputError

# A second infection of the same person can come no sooner. Pellis et al. give it no rank.
_GENERATION_OF_REPEATS = 2


def cases_by_generation(conditions: Conditions, shape: float) -> np.ndarray:
    """Return the mean cases in a home, as (generation, size, age of the first case, age)."""
    if not conditions.arrays.housemates:
        sizes, ages = conditions.susceptible.shape
        return np.broadcast_to(np.eye(ages), (1, sizes, ages, ages))
    cases = chains.cases_by_generation(conditions, shape)
    if not conditions.arrays.has_waning or len(cases) == 1:
        return cases
    timed = _timed(conditions, shape)
    later, once = (timing.later_cases(conditions, timed, 0, wanes) for wanes in (True, False))
    cases = np.concatenate([cases, np.zeros_like(cases[:1])])
    cases[_GENERATION_OF_REPEATS] += np.maximum(later - once, 0)
    return cases


def chance_of_leaving(conditions: Conditions, shape: float) -> chains.Response:
    """Return the chance that infection gets out of a home, as `chains.chance_of_leaving` does."""
    at_first = chains.chance_of_leaving(conditions, shape)
    if not conditions.arrays.has_waning:
        return at_first
    timed = _timed(conditions, shape)

    def respond(outside: np.ndarray) -> np.ndarray:
        chances = at_first(outside)
        for chain in timed:
            cohort = chain.cohort
            rates = cohort.of(outside / conditions.durations)
            chances[cohort.row, cohort.ages] += chain.leaving(rates) - chain.leaving(rates, False)
        return np.clip(chances, 0, 1)

    return respond


def _timed(conditions: Conditions, shape: float) -> list[timing.Chain]:
    if shape != 1:
        raise InputError(
            "With waning, housemates can infect each other twice, which the theory follows only "
            'for period="exponential". Use that, or set waning_rate=None.'
        )
    return timing.chains(conditions)
