"""The effective reproduction number of housemates, from the states that a result holds."""

import dataclasses

import numpy as np

from pyhhsir.analysis.theory.conditions import Conditions
from pyhhsir.analysis.theory.homes.outbreaks import cases_by_generation
from pyhhsir.analysis.theory.threshold import home_to_home, spectral_radius
from pyhhsir.model.model import Model
from pyhhsir.model.parameters import ratio

_MOST_CELLS = 2**22  # of the matrices that are held at once
_FULL_EFFORTS = 5  # shared among the days, if doses or a series make more of them differ
_MOST_ITERATIONS = 50
_TOLERANCE = 1e-7


def housemates_reproduction_numbers(
    model: Model, days: np.ndarray, susceptible: np.ndarray, untouched: np.ndarray
) -> np.ndarray:
    """Return R0 as it would be in each of n states. It is `r0` where nobody has been infected.

    A result does not say who is left in each home. Untouched homes are taken to be as they would
    be without an epidemic, and the other susceptibles to be spread at random over the other homes.

    Args:
        model: A model with housemates.
        days: (n,)
        susceptible: (n, size, age) shares of people. A state that is all NaN gives NaN.
        untouched: (n, size) shares of homes that no infection has reached.
    """
    numbers = np.full(len(days), np.nan)
    known = ~np.isnan(susceptible).all(axis=(1, 2))
    held, cases = None, np.empty(0)
    by_day = {day: Conditions.on(model, day) for day in np.unique(days[known])}
    effort = _FULL_EFFORTS / max(len(set(map(_at_home, by_day.values()))), _FULL_EFFORTS)
    while by_day:
        day, conditions = by_day.popitem()  # which frees its matrices afterwards
        if held != _at_home(conditions):
            held = _at_home(conditions)
            cases = cases_by_generation(dataclasses.replace(conditions, effort=effort), 1.0)
        rows = np.flatnonzero(known & (days == day))
        cells = len(rows) * (cases.size + conditions.susceptible.size**2)
        for batch in np.array_split(rows, min(cells // _MOST_CELLS + 1, len(rows))):
            states = (np.nan_to_num(x[batch]).clip(0, 1) for x in (susceptible, untouched))
            numbers[batch] = _growth_per_generation(*_thinned(conditions, cases, *states))
    return numbers


def _at_home(conditions: Conditions) -> tuple[float, bytes]:
    """Return all that the outbreak in a home depends on, of what can change."""
    return conditions.phase.home_rate, conditions.susceptible.tobytes()


def _thinned(
    conditions: Conditions, cases: np.ndarray, susceptible: np.ndarray, untouched: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each state's cases by generation at home, and its offspring in public."""
    people, whole = conditions.arrays.population, conditions.susceptible
    in_untouched = np.minimum(untouched[..., None] * whole, susceptible)
    left = np.minimum(ratio(susceptible - in_untouched, (1 - untouched[..., None]) * whole), 1)
    mean_left = ratio((left * whole * people).sum(axis=-1), (whole * people).sum(axis=-1))
    # A case of generation g needs itself, and g - 1 housemates before it, to be susceptible.
    links = np.arange(len(cases) - 1)[:, None, None]
    kept = (mean_left**links)[..., None, None] * left[:, :, None, :]
    fresh = ratio(in_untouched, susceptible)[..., None]
    later = cases[1:, None] * (fresh + (1 - fresh) * kept)
    first = np.broadcast_to(cases[:1, None], (1, *later.shape[1:]))

    targets = (susceptible * people).reshape(len(susceptible), 1, -1)
    per_case = conditions.hazards.T * ratio(conditions.durations, people).reshape(-1, 1)
    return np.concatenate([first, later]), per_case * targets


def _growth_per_generation(cases: np.ndarray, offspring: np.ndarray) -> np.ndarray:
    """Solve for R0 in all states at once, by secants on logarithms, where it is nearly linear."""
    ranks = np.arange(1, len(cases) + 1)[:, None]

    def excess(rows: np.ndarray, log_r0: np.ndarray) -> np.ndarray:
        discounted = np.einsum("gn,gnlab->nlab", np.exp(-ranks * log_r0), cases[:, rows])
        return np.log(spectral_radius(home_to_home(discounted, offspring[rows])))

    numbers = spectral_radius(home_to_home(cases.sum(axis=0), offspring))
    rows = np.flatnonzero(numbers > 0)
    before, missed = np.zeros(len(rows)), np.log(numbers[rows])
    logs = np.maximum(missed / 2, missed / len(cases))
    for _ in range(_MOST_ITERATIONS):
        miss = excess(rows, logs)
        slopes = np.clip(ratio(missed - miss, logs - before), 1, len(cases))
        before, missed, logs = logs, miss, logs + miss / slopes
        numbers[rows] = np.exp(logs)
        unsettled = np.abs(miss) > _TOLERANCE
        rows, before, missed, logs = (x[unsettled] for x in (rows, before, missed, logs))
        if not len(rows):
            break
    return numbers
