"""Section 4.4: which groups' policies decide whether R0 exceeds 1."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from pyhhsir.analysis.theory import threshold
from pyhhsir.analysis.theory.conditions import Conditions
from pyhhsir.errors import AccuracyWarning, InputError, warn
from pyhhsir.model.alignment import numeric_array
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import Model
from pyhhsir.model.scalars import whole_number
from pyhhsir.paper.variants import on_day_zero
from pyhhsir.simulation.settings import check_seed

# The points of one Sobol sequence are not independent, so errors come from several scrambles.
_SCRAMBLES = 16
_MOST_CELLS = 2**18  # of the matrices that are held at once


def policy_sensitivity(
    model: Model,
    *,
    base_points: int = 32768,
    policy_range: tuple[float, float] = (0.0, 1.0),
    seed: int | None = None,
) -> xr.Dataset:
    """Return the Sobol indices of the event R0 > 1 for each group's ω, under both formulas.

    Args:
        model: The model. Its own policy and changes after day 0 play no part.
        base_points: A power of 2. Each costs two more evaluations than there are groups.
        policy_range: Each ω is uniform on this range, independently of the others.
        seed: Scrambles the sequences. By default a fresh one, kept in the result.

    Returns:
        By `formula`: the `first_order` and `total` index of each group, the `correlation` of the
        total index with `activity`, and the `probability` that R0 > 1. Each has a standard error
        and a 95% confidence interval, under names that end in `_error`, `_lower` and `_upper`.
    """
    free, seed = on_day_zero(model).replace(policy=1.0), check_seed(seed)
    points = whole_number("base_points", base_points, least=4 * _SCRAMBLES)
    if points & (points - 1):
        raise InputError(
            f"base_points is {points}, but a Sobol sequence is balanced only at a power of 2. "
            f"Use {1 << points.bit_length()}."
        )
    bounds = numeric_array("policy_range", policy_range)
    if bounds.shape != (2,) or not 0 <= bounds[0] < bounds[1] <= 1:
        raise InputError(f"policy_range is {policy_range!r}, but must rise within (0, 1).")

    present = threshold.occupied(free)
    transmission = Conditions.on(free, 0).transmission[np.ix_(present, present)]
    recovery = threshold.recovery_rates(free)[present]
    activity = free.activity.values.ravel()[present]
    scrambles = [
        _scramble(transmission, recovery, bounds, points // _SCRAMBLES, rng)
        for rng in np.random.default_rng(seed).spawn(_SCRAMBLES)
    ]

    estimates = _pooled(scrambles, activity)
    left_out = [_pooled(scrambles[:n] + scrambles[n + 1 :], activity) for n in range(_SCRAMBLES)]
    variables: dict[str, Any] = {"activity": free.activity.where(free.population > 0)}
    for name, value in estimates.items():
        jackknife = np.std([other[name] for other in left_out], axis=0) * np.sqrt(_SCRAMBLES - 1)
        margin = stats.t.ppf(0.975, _SCRAMBLES - 1) * jackknife
        parts = {"": value, "_error": jackknife, "_lower": value - margin, "_upper": value + margin}
        variables |= {name + suffix: _labelled(part, free) for suffix, part in parts.items()}
    _warn_if_certain(estimates["probability"])
    attrs = {"seed": seed, "evaluations": points * (len(recovery) + 2), "policy_range": bounds}
    return xr.Dataset(variables, {"formula": list(threshold.FORMULAS)}, attrs)


def exceeds_one(matrices: np.ndarray) -> np.ndarray:
    """Tell which non-negative matrices have a spectral radius above 1.

    Below 1, (I - M)⁻¹ is the sum of the powers of M, so its rows have positive sums. Above 1 they
    cannot all be positive. Solving for them is many times quicker than finding eigenvalues.
    """
    size = matrices.shape[-1]
    try:
        return np.linalg.solve(np.eye(size) - matrices, np.ones(size)).min(axis=-1) <= 0
    except np.linalg.LinAlgError:
        return threshold.spectral_radius(matrices) > 1


def _outcomes(transmission: np.ndarray, recovery: np.ndarray, policies: np.ndarray) -> np.ndarray:
    """Return whether R0 > 1, as (formula, policy)."""
    parts = []
    for batch in np.array_split(policies, 1 + len(policies) * transmission.size // _MOST_CELLS):
        stack = transmission * batch[:, :, None] * batch[:, None, :]
        matrices = (threshold.threshold_matrix(stack, recovery, f) for f in threshold.FORMULAS)
        parts.append([exceeds_one(matrix) for matrix in matrices])
    return np.concatenate(parts, axis=1, dtype=float)


def _scramble(
    transmission: np.ndarray,
    recovery: np.ndarray,
    bounds: np.ndarray,
    points: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Run Saltelli's design on one scramble, and return variances that can be averaged."""
    groups = len(recovery)
    unit = stats.qmc.Sobol(2 * groups, rng=rng).random(points)
    a, b = np.hsplit(bounds[0] + np.ptp(bounds) * unit, 2)
    f_a, f_b = (_outcomes(transmission, recovery, sample) for sample in (a, b))
    f_ab = [_outcomes(transmission, recovery, np.where(k, b, a)) for k in np.eye(groups) > 0]
    indices = stats.sobol_indices(func={"f_A": f_a, "f_B": f_b, "f_AB": np.array(f_ab)}, n=points)
    independent = np.hstack([f_a, f_b])
    variance = independent.var(axis=1, keepdims=True)
    return {
        "probability": independent.mean(axis=1),
        "variance": variance,
        "first_order": indices.first_order.reshape(-1, groups) * variance,
        "total": indices.total_order.reshape(-1, groups) * variance,
    }


def _pooled(scrambles: list[dict[str, np.ndarray]], activity: np.ndarray) -> dict[str, np.ndarray]:
    mean = {name: np.mean([s[name] for s in scrambles], axis=0) for name in scrambles[0]}
    variance = np.where(mean["variance"] > 0, mean["variance"], np.nan)
    total = mean["total"] / variance
    correlations = [
        np.corrcoef(activity, row)[0, 1] if np.ptp(activity) > 0 and np.ptp(row) > 0 else np.nan
        for row in total
    ]
    return {
        "first_order": mean["first_order"] / variance,
        "total": total,
        "correlation": np.array(correlations),
        "probability": mean["probability"],
    }


def _labelled(values: np.ndarray, model: Model) -> tuple[Any, np.ndarray]:
    if values.ndim == 1:
        return "formula", values
    table = np.full((len(values), *model.population.shape), np.nan)
    table[:, model.population.values > 0] = values
    return ("formula", SIZE, AGE), table


def _warn_if_certain(probabilities: np.ndarray) -> None:
    for formula, probability in zip(threshold.FORMULAS, probabilities, strict=True):
        if probability in (0, 1):
            warn(
                f'By the formula "{formula}", R0 is {"above" if probability else "below"} 1 under '
                "every policy tried, so its indices are NaN. Change policy_range or "
                "transmission_rate.",
                AccuracyWarning,
            )
