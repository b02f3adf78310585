"""The epidemic threshold, from the model linearised where nobody is infected.

With the paper's households, spread at home drops out there, since its rate is a product of two
small numbers: the infected people and the infected households. With housemates, each case in public
starts an outbreak in a new home, and the two alternate.
"""

import math

import numpy as np
from scipy.optimize import brentq

from pyhhsir.analysis.theory.conditions import Conditions, recovery_rates
from pyhhsir.analysis.theory.homes import timing
from pyhhsir.analysis.theory.homes.lattice import log_chance
from pyhhsir.analysis.theory.homes.outbreaks import cases_by_generation
from pyhhsir.analysis.theory.periods import Period, gamma_shape
from pyhhsir.errors import InputError, require_choice
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.parameters import ratio

FORMULAS = ("next-generation", "paper")


def r0(
    model: Model,
    formula: str = "next-generation",
    *,
    day: float = 0.0,
    period: Period = "exponential",
) -> float:
    """Return the basic reproduction number: the growth per generation of an outbreak still small.

    It includes spread at home for housemates, and leaves it out for the paper's households.
    People who are immune on `day` lower it; `model.replace(immune=None)` has none on day 0.

    Args:
        model: The model.
        formula: With "next-generation", an outbreak can grow exactly when R0 exceeds 1. "paper" is
            the formula that Yaqine and Fuchs print, which is not a threshold.
        day: Use the policy, rates and immunity of this day, as they would be without an epidemic.
        period: The distribution of the infectious period, whose mean is 1 / recovery_rate:
            "exponential" as in simulations, "fixed", or the shape of a gamma distribution.
    """
    conditions, shape = Conditions.on(model, day), gamma_shape(period)
    require_choice("formula", formula, FORMULAS)
    if formula == "paper":
        require_papers_households(model, 'formula="paper"', "Leave formula out.")
    if not conditions.arrays.housemates:
        matrix = threshold_matrix(conditions.transmission, recovery_rates(model), formula)
        return float(spectral_radius(matrix))
    return growth_per_generation(cases_by_generation(conditions, shape), conditions.offspring)


def household_reproduction_number(
    model: Model, *, day: float = 0.0, period: Period = "exponential"
) -> float:
    """Return R*, the mean number of homes that one infected home infects.

    It needs housemates, and crosses 1 together with R0. The arguments are those of `r0`.
    """
    require_housemates(model, "household_reproduction_number")
    conditions = Conditions.on(model, day)
    cases = cases_by_generation(conditions, gamma_shape(period))
    return float(spectral_radius(home_to_home(cases.sum(axis=0), conditions.offspring)))


def growth_rate(model: Model, *, day: float = 0.0) -> float:
    """Return the exponential growth rate, per day, of an outbreak that is still small.

    It holds for the policy, rates and immunity of `day`. Imported cases come on top of it.
    """
    conditions = Conditions.on(model, day)
    chains = timing.chains(conditions) if conditions.arrays.housemates else []
    if chains:
        return _growth_among_housemates(conditions, chains)
    present = occupied(model)
    infection = conditions.transmission[np.ix_(present, present)]
    recovery = np.diag(conditions.arrays.recovery_rate.ravel()[present])
    jacobian = infection - recovery
    if conditions.arrays.has_latency:
        onset = np.diag(conditions.arrays.latent_rate.ravel()[present])
        jacobian = np.block([[-onset, infection], [onset, -recovery]])
    return float(np.linalg.eigvals(jacobian).real.max())


def growth_per_generation(cases: np.ndarray, offspring: np.ndarray) -> float:
    """Return the R0 of Pellis, Ball and Trapman (2012), given a home's cases by generation."""

    def excess(log_r0: float) -> float:
        return math.log(renewal(cases, offspring, math.exp(log_r0)))

    per_home = renewal(cases, offspring, 1.0)
    if per_home == 0:
        return 0.0
    # R0 lies between R*, as if all infected at once, and its root, as if all came last.
    low = high = max(math.log(per_home), math.log(per_home) / len(cases)) + 0.1
    while excess(low) < 0:
        low, high = low - 0.5, low
    return math.exp(brentq(excess, low, high, xtol=1e-14))


def renewal(cases: np.ndarray, offspring: np.ndarray, growth: float) -> float:
    """Return R* with each generation discounted by `growth`. It is 1 where that is R0."""
    discounts = -math.log(growth) * np.arange(1, len(cases) + 1).reshape(-1, 1, 1, 1)
    # In a large home a discount alone can overflow.
    discounted = np.exp(log_chance(cases) + discounts).sum(axis=0)
    return float(spectral_radius(home_to_home(discounted, offspring)))


def home_to_home(cases: np.ndarray, offspring: np.ndarray) -> np.ndarray:
    """Return the new homes by (first case's group, group), given the cases within a home."""
    sizes, ages = cases.shape[-3:-1]
    by_size = offspring.reshape(*offspring.shape[:-2], sizes, ages, sizes * ages)
    return (cases @ by_size).reshape(offspring.shape)


def _growth_among_housemates(conditions: Conditions, chains: list[timing.Chain]) -> float:
    """Find the rate at which a home's discounted offspring is 1 (Euler and Lotka's equation)."""
    arrays = conditions.arrays
    present = arrays.population > 0
    stages = [arrays.recovery_rate, *[arrays.latent_rate] * arrays.has_latency]

    def excess(rate: float) -> float:
        infectious = ratio(1, (arrays.recovery_rate + rate) * present)
        if arrays.has_latency:
            infectious *= ratio(arrays.latent_rate, arrays.latent_rate + rate)
        try:
            cases = np.eye(present.shape[1]) + timing.later_cases(conditions, chains, rate)
        except timing.LingeringError:
            return 1.0
        offspring = conditions.infection_rates * infectious.reshape(-1, 1)
        radius = float(spectral_radius(home_to_home(cases, offspring)))
        return (radius - 1) / (radius + 1)

    # No outbreak fades faster than its slowest stage.
    slowest = min(float(rates[present].min()) for rates in stages)
    scale = float(conditions.infection_rates.sum(axis=1).max()) + conditions.phase.home_rate
    low, high = -slowest + 1e-9 * (slowest or scale), scale
    if slowest and excess(0.0) > 0:
        low = 0.0
    elif excess(low) <= 0:
        return 0.0 - slowest
    while excess(high) > 0:
        low, high = high, 2 * high
    return float(brentq(excess, low, high, xtol=1e-12 * scale))


def threshold_matrix(transmission: np.ndarray, recovery: np.ndarray, formula: str) -> np.ndarray:
    """Return the matrix whose spectral radius is R0, for α Cp or for a stack of them."""
    require_choice("formula", formula, FORMULAS)
    if formula == "next-generation":
        return transmission / recovery
    event_rates = recovery + transmission.sum(axis=-1)
    return transmission * (1 + np.eye(len(recovery))) / event_rates[..., None]


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """Return the largest modulus of the eigenvalues of a matrix, or of each in a stack."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)


def occupied(model: Model) -> np.ndarray:
    """Tell which of the K groups have people."""
    return arrays_of(model).population.ravel() > 0


def require_housemates(model: Model, what: str) -> None:
    """Refuse the paper's households, for something that concerns single homes."""
    if not arrays_of(model).housemates:
        raise InputError(
            f"{what} concerns single homes, which the paper's households do not follow. Use "
            'model.replace(household_mixing="housemates").'
        )


def require_papers_households(model: Model, what: str, fix: str) -> None:
    """Refuse housemates, for something that knows only spread in public."""
    if arrays_of(model).housemates:
        raise InputError(
            f"{what} treats all cases of a group alike, but with housemates a home's first case "
            f"has more people to infect than its last. {fix}"
        )
