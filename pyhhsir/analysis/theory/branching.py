"""The branching process that approximates the first days of an outbreak.

A case in group k recovers at rate β_k, and infects people in group j at rate α Cp_jk N_j / N_k.
The paper prints α Cp_kj for that rate, which is the hazard that j poses to k.
"""

from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.analysis.theory.threshold import (
    FORMULAS,
    occupied,
    recovery_rates,
    threshold_matrix,
    transmission_matrix,
)
from pyhhsir.errors import require_choice
from pyhhsir.model.alignment import align, labelled, require_range
from pyhhsir.model.labels import Axis
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.model.parameters import ratio

# Newton's method gains at least a bit in each iteration, even exactly at the threshold.
_MOST_ITERATIONS = 200
_NEGLIGIBLE = 1e-12


def outbreak_probability(model: Model, *, day: float = 0.0) -> xr.DataArray:
    """Return the chance that one case starts a major outbreak, by the group of that case.

    It is NaN for empty groups. It assumes a large susceptible population, and the policy and
    transmission rate that are in force on `day`.
    """
    offspring = _infection_rates(model, day) / recovery_rates(model)[:, None]
    # The chance p solves p = x / (1 + x) with x = offspring @ p. That map is concave, so Newton's
    # method falls steadily from 1 to its largest fixed point.
    chance = np.ones(len(offspring))
    for _ in range(_MOST_ITERATIONS):
        pressure = offspring @ chance
        jacobian = np.eye(len(chance)) - offspring / (1 + pressure[:, None]) ** 2
        step = np.linalg.solve(jacobian, chance - pressure / (1 + pressure))
        chance = np.clip(chance - step, 0, 1)
        if np.abs(step).max() < _NEGLIGIBLE:
            break
    chance[chance < 2 * _NEGLIGIBLE] = 0
    return _by_group(model, chance, "outbreak_probability", "probability of a major outbreak")


def offspring_matrix(
    model: Model, formula: str = "next-generation", *, day: float = 0.0
) -> xr.DataArray:
    """Return the mean offspring matrix, whose spectral radius is `r0(model, formula)`.

    Its dimensions are (household_size, age) of the case, then (offspring_household_size,
    offspring_age). "next-generation" counts the people whom a case infects during its illness.
    "paper" is the matrix M as printed, which is meant to count the cases left after one event.
    """
    require_choice("formula", formula, FORMULAS)
    if formula == "paper":
        matrix = threshold_matrix(transmission_matrix(model, day), recovery_rates(model), formula)
    else:
        matrix = _infection_rates(model, day) / recovery_rates(model)[:, None]
    axes = arrays_of(model).axes + tuple(
        Axis(f"offspring_{a.name}", a.labels) for a in arrays_of(model).axes
    )
    array = labelled(matrix.reshape([len(axis) for axis in axes]), axes, "offspring_matrix")
    return array.assign_attrs(long_name="mean offspring", units="1")


def generating_function(
    model: Model, u: Any, formula: str = "next-generation", *, day: float = 0.0
) -> xr.DataArray:
    """Evaluate the generating function of the cases left after a case's next event.

    f_k(u) = (β_k + u_k Σ_j b_kj u_j) / (β_k + Σ_j b_kj), where b_kj is the rate at which a case in
    k infects people in j; with `formula="paper"` it is α Cp_kj, as printed. `u` is a number or a
    table by group, in [0, 1]. The least fixed point is the chance that an outbreak dies out.
    """
    require_choice("formula", formula, FORMULAS)
    rates = transmission_matrix(model, day) if formula == "paper" else _infection_rates(model, day)
    point = np.where(arrays_of(model).population > 0, align("u", u, arrays_of(model).axes), 1.0)
    require_range("u", point, arrays_of(model).axes, most=1)
    point, recovery = point.ravel(), recovery_rates(model)
    values = (recovery + point * (rates @ point)) / (recovery + rates.sum(axis=1))
    return _by_group(model, values, "generating_function", "generating function")


def _infection_rates(model: Model, day: float) -> np.ndarray:
    transmission = transmission_matrix(model, day)
    people = arrays_of(model).population.ravel()
    return ratio(transmission.T * people, people[:, None])


def _by_group(model: Model, values: np.ndarray, name: str, long_name: str) -> xr.DataArray:
    table = np.where(occupied(model), values, np.nan).reshape(arrays_of(model).population.shape)
    return labelled(table, arrays_of(model).axes, name).assign_attrs(long_name=long_name, units="1")
