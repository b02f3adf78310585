"""Checks of the numbers in a result, which leave a lazy one lazy."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from pyhhsir.analysis.parts import likely_models
from pyhhsir.analysis.variables import HOUSEHOLDS, PEOPLE, TALLIES
from pyhhsir.errors import InputError

_ROUNDING = 1e-4
_SAMPLE, _SAMPLED_TIMES = "sampled_time", 10


def checked(
    values: xr.DataArray,
    check: Callable[..., None],
    *evidence: xr.DataArray,
    along: Sequence[str] = (),
) -> xr.DataArray:
    """Call `check` on plain arrays, whose last axes are `along`: at once, or when computed."""
    if not any(array.chunks for array in evidence):
        check(*(array.transpose(..., *along).values for array in evidence))
        return values

    def passing(block: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
        check(*arrays)
        return block

    kept = [dim for dim in along if dim in values.dims]
    passed = xr.apply_ufunc(
        passing,
        values,
        *evidence,
        input_core_dims=[kept, *[along] * len(evidence)],
        output_core_dims=[kept],
        dask="parallelized",
        output_dtypes=[values.dtype],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs="override",
    )
    return values.copy(data=passed.transpose(*values.dims).data)


def with_checked_proportions(result: xr.Dataset) -> xr.Dataset:
    """Refuse a result in which the stages of a group do not add up to all of it."""
    has_latency = any(arrays.has_latency for arrays in likely_models(result))
    variables = {}
    for stages, others, weight in ((PEOPLE, TALLIES, "population"), (HOUSEHOLDS, {}, "households")):
        present = [name for name in stages if name in result]
        if not present or weight not in result.coords:
            continue
        missing = [name for name in stages if name not in present]
        is_whole = all(name in ("e", "h_e") and not has_latency for name in missing)
        first, *rest = (_some_times(result.variables[name]) for name in present)
        total = sum(rest, first).where(result.variables[weight] > 0)
        check = functools.partial(_require_proportions, present, is_whole)
        names = [*present, *(name for name in others if name in result)]
        if not total.chunks:
            check(total.values)
            continue
        for name in (name for name in names if set(total.dims) <= {*result[name].dims, _SAMPLE}):
            values = xr.DataArray(result[name].variable)
            variables[name] = checked(values, check, xr.DataArray(total), along=[_SAMPLE]).variable
    return result.assign(variables) if variables else result


def _some_times(values: xr.Variable) -> xr.Variable:
    """Sample the times, since all of them would cost more than most quantities do."""
    if "time" not in values.dims:
        return values.set_dims((_SAMPLE, *values.dims))
    sample = values.isel(time=slice(None, None, -max(values.sizes["time"] // _SAMPLED_TIMES, 1)))
    return xr.Variable([_SAMPLE if dim == "time" else dim for dim in sample.dims], sample.data)


def _require_proportions(names: list[str], is_whole: bool, total: np.ndarray) -> None:
    wrong = (total > 1 + _ROUNDING) | (total < (1 if is_whole else 0) - _ROUNDING)
    if wrong.any():
        raise InputError(
            f"{' + '.join(names)} is {total[wrong][0]:.6g} in this result, so these are not the "
            "proportions of a run: arithmetic, filling, or a sum, median or other statistic has "
            "changed them. Compute the quantity first, and do that to the quantity."
        )
