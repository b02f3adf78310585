"""Statistics across runs. They leave out runs that have no value, and say so."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.analysis.checks import checked
from pyhhsir.errors import AccuracyWarning, InputError, warn
from pyhhsir.model.labels import AGE, SIZE

QUANTILES = (0.025, 0.5, 0.975)
STATISTICS = ("mean", "sd", "lower_95", "median", "upper_95")


def as_runs(values: xr.DataArray) -> xr.DataArray:
    """Give values a `run` dimension in one piece, with a warning if some runs have none."""
    if "run" not in values.dims:
        return values.drop_vars("run", errors="ignore").expand_dims("run")
    values = values.chunk(run=-1) if values.chunks else values
    return checked(values, _warn_of_gaps, values, along=["run"])


def quantiles_across_runs(values: xr.DataArray, levels: Sequence[float]) -> xr.DataArray:
    """Return quantiles, along a first dimension `quantile`."""
    found = xr.apply_ufunc(
        _quantiles,
        values,
        kwargs={"levels": np.asarray(levels, float)},
        input_core_dims=[["run"]],
        output_core_dims=[["quantile"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"quantile": len(levels)}},
        keep_attrs="override",
    )
    return found.assign_coords(quantile=list(levels)).transpose("quantile", ...)


def mean_and_sd(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the mean and the sample standard deviation."""
    return xr.apply_ufunc(
        _moments,
        values,
        input_core_dims=[["run"]],
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[float, float],
    )


def statistics_table(quantities: Sequence[xr.DataArray]) -> pd.DataFrame:
    """Return the mean, spread and range of each quantity, in each cell that has any value."""
    table = pd.concat([_rows(as_runs(values)) for values in quantities], ignore_index=True)
    if table.empty:
        raise InputError("Every run of this result failed or is masked, so it has no statistics.")
    last = [name for name in ("quantity", SIZE, AGE, "time", "date") if name in table]
    numbers = ["units", *STATISTICS, "runs"]
    return table[[*(name for name in table if name not in (*last, *numbers)), *last, *numbers]]


def _rows(values: xr.DataArray) -> pd.DataFrame:
    last = [dim for dim in (SIZE, AGE, "time") if dim in values.dims]
    values = values.transpose(..., *last, "run")
    cell = dict(zip(values.dims[:-1], values.shape[:-1], strict=True))
    names = [*cell, *["date"] * ("time" in cell and "date" in values.coords)]
    labels = {name: values[name].variable.set_dims(cell).values.ravel() for name in names}
    # The order of a sum, and so its last digit, follows the layout in memory.
    runs = np.ascontiguousarray(values.values).reshape(-1, values.sizes["run"])
    numbers = (*_moments(runs), *_quantiles(runs, np.array(QUANTILES)).T)
    counted = np.count_nonzero(~np.isnan(runs), axis=-1)
    table = pd.DataFrame(labels | dict(zip(STATISTICS, numbers, strict=True)) | {"runs": counted})
    return table[counted > 0].assign(quantity=values.name, units=values.attrs.get("units", ""))


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    runs = np.count_nonzero(~np.isnan(values), axis=-1)
    mean = np.nansum(values, axis=-1) / np.where(runs > 0, runs, np.nan)
    squares = np.nansum((values - np.expand_dims(mean, -1)) ** 2, axis=-1)
    return mean, np.sqrt(squares / np.where(runs > 1, runs - 1, np.nan))


def _quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Do what np.nanquantile does along the last axis, without its loop over the cells."""
    ordered = np.sort(values.astype(float), axis=-1)
    last = (np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True) - 1).clip(min=0)
    place = last * levels
    low, high = (np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    return low + (high - low) * (place % 1)


def _warn_of_gaps(values: np.ndarray) -> None:
    runs = values.shape[-1]
    gaps = np.isnan(values).sum(axis=-1)
    if most := gaps[gaps < runs].max(initial=0):
        warn(
            f"{most} of {runs} runs failed, are masked or have no value, and are left out here.",
            AccuracyWarning,
        )
