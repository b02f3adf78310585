"""Pool groups into the whole population, ages or household sizes, weighted by their counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pyhhsir.analysis.variables import field
from pyhhsir.errors import require_choice
from pyhhsir.model.labels import AGE, SIZE

By = str | Sequence[str] | None

_CACHED_NUMBERS = 2**16  # so many stay in a processor's cache between passes over them

_KEPT: dict[str | None, tuple[str, ...]] = {
    None: (),
    AGE: (AGE,),
    SIZE: (SIZE,),
    "size": (SIZE,),
    "group": (SIZE, AGE),
}


def kept_dims(by: By) -> tuple[str, ...]:
    """Return the dimensions that `by` keeps apart."""
    choices: Sequence[Any] = by if isinstance(by, list | tuple) else [by]
    for choice in choices:
        require_choice("by", choice, _KEPT)
    return tuple(dim for dim in (SIZE, AGE) if any(dim in _KEPT[choice] for choice in choices))


def pool(values: xr.DataArray, weights: xr.DataArray, by: By, counts: bool = False) -> xr.DataArray:
    """Return the weighted mean of proportions, or with `counts` their weighted sum.

    Groups that are empty, or masked at all times, are left out. Any other NaN stays NaN, and so
    does a pool whose groups are all masked, as in a failed run.
    """
    pooled_dims = [dim for dim in (SIZE, AGE) if dim not in kept_dims(by) and dim in weights.dims]
    values = values.drop_vars(["population", "households", "risk"], errors="ignore")
    if not pooled_dims and not counts:
        return values.where(weights.reset_coords(drop=True) > 0)
    if not set(weights.dims) <= set(values.dims):
        values = values * xr.ones_like(weights.reset_coords(drop=True))
    along = ["time"] * ("time" in values.dims)
    pooled = xr.apply_ufunc(
        _pooled,
        values,
        weights.variable.compute(),
        kwargs={"axes": len(pooled_dims), "timed": bool(along), "counts": counts},
        input_core_dims=[[*along, *pooled_dims], pooled_dims],
        output_core_dims=[along],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return pooled.transpose(*(dim for dim in values.dims if dim not in pooled_dims))


def _pooled(
    values: np.ndarray, weights: np.ndarray, axes: int, timed: bool, counts: bool
) -> np.ndarray:
    curves = values.reshape(*values.shape[: values.ndim - axes], *[1] * (not timed), -1)
    weights = np.nan_to_num(weights).reshape(*np.shape(weights)[: np.ndim(weights) - axes], 1, -1)
    present, total = weights, _weighted_sum(curves, weights)
    if np.isnan(total).any():
        present = weights * ~np.isnan(curves).all(axis=-2, keepdims=True)
        total = _weighted_sum(np.where(present > 0, curves, 0), weights)
    people = present.sum(axis=-1)
    if counts:
        pooled = np.where((people > 0) | (weights.sum(axis=-1) == 0), total, np.nan)
    else:
        pooled = total / np.where(people > 0, people, np.nan)
    return pooled if timed else pooled[..., 0]


def _weighted_sum(curves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add the groups one by one, so that chunks do not change the last digit."""
    total = np.zeros(curves.shape[:-1])
    groups = np.flatnonzero(weights.any(axis=tuple(range(weights.ndim - 1))))
    weights = np.broadcast_to(weights, curves.shape)
    step = max(_CACHED_NUMBERS * len(curves) // max(curves.size, 1), 1)
    for first in range(0, len(curves), step):
        part, values, counts = (a[first : first + step] for a in (total, curves, weights))
        for group in groups:
            part += values[..., group] * counts[..., group]
    return total


def pool_people(result: xr.Dataset, values: xr.DataArray, by: By, counts: bool) -> xr.DataArray:
    """Pool a quantity of people, with the result's population as weights."""
    return pool(values, field(result, "population"), by, counts)


def named(values: xr.DataArray, name: str, long_name: str, units: str) -> xr.DataArray:
    """Give a quantity its name and description, dropping those of what it was computed from."""
    result = values.rename(name)
    result.attrs = {"long_name": long_name, "units": units}
    return result
