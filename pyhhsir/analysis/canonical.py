"""The one form in which results are analysed.

Whatever xarray has done to a result is undone here, or refused. In the canonical form the axes
have their own names and dimensions, time is in days and increases, each variable has only the
dimensions that it needs, and the stages of a group add up to all of it.
"""

import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.analysis.axes import Labelled, axis_dims, unstacked, with_axes, with_days
from pyhhsir.analysis.variables import HOUSEHOLDS, PEOPLE, TALLIES, completed
from pyhhsir.errors import InputError, listing
from pyhhsir.model.arrays import Arrays
from pyhhsir.model.labels import AGE, SIZE
from pyhhsir.model.model import arrays_of
from pyhhsir.simulation.origin import (
    ORIGIN,
    Origin,
    likely_origins,
    origins_of,
    require_origins,
    with_known_origins,
)

_Rest = ParamSpec("_Rest")
_Out = TypeVar("_Out")

_MARK = "canonical"
_ROUNDING = 1e-4
# Masks and joins spread a variable along dimensions on which it does not depend.
_CONSTANT_ALONG = {
    **dict.fromkeys(HOUSEHOLDS, (AGE,)),
    **dict.fromkeys(("status", "failed_day"), ("time", SIZE, AGE)),
    **dict.fromkeys(("population", "risk", "past_infections"), ("time",)),
    "households": ("time", AGE),
}


def canonical(result: xr.Dataset) -> xr.Dataset:
    """Return a result in the canonical form. A lazy one is checked when it is computed."""
    if result.encoding.get(_MARK):
        return result
    result = with_days(with_axes(_with_coordinates(result)))
    _require_whole_axes(result)
    if "time" in result.indexes and not result.indexes["time"].is_monotonic_increasing:
        result = result.sortby("time")
    for name, dims in _CONSTANT_ALONG.items():
        spread = [dim for dim in dims if name in result.variables and dim in result[name].dims]
        if spread:
            reduced = result[name].variable.reduce(np.fmax.reduce, spread, keep_attrs=True)
            result = result.assign({name: reduced})
    result = _with_checked_proportions(completed(result))
    result.encoding = {_MARK: True}
    return result


def analysis(
    function: Callable[Concatenate[xr.Dataset, _Rest], _Out],
) -> Callable[Concatenate[xr.Dataset, _Rest], _Out]:
    """Let a function of canonical results take any result, and answer on that result's axes."""

    @functools.wraps(function)
    def wrapper(result: xr.Dataset, /, *args: _Rest.args, **kwargs: _Rest.kwargs) -> _Out:
        values: Any = function(canonical(result), *args, **kwargs)
        if not isinstance(values, xr.DataArray | xr.Dataset):
            return values
        # Quantities of different results should combine without a conflict of origins.
        answer: Any = values.drop_vars([ORIGIN, "risk"], errors="ignore")
        answer = answer if result.encoding.get(_MARK) else _on_axes_of(result, answer)
        answer.encoding = values.encoding
        return answer

    return wrapper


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


def by_origin(
    result: xr.Dataset, compute: Callable[[xr.Dataset, Origin], Labelled], *, draws: bool = False
) -> Labelled:
    """Compute each part of a canonical result with its own origin, and join the answers.

    With `draws`, the runs of a forecast are parts of their own if their parameters differ.
    """
    codes, origins = require_origins(result)
    drawn: set[str] = {name for origin in origins for name in origin.drawn if draws}
    if drawn - set(result.coords):
        raise InputError(
            f"This forecast has lost the coordinates {listing(sorted(drawn))}, the parameters of "
            "each run. Compute the quantity first, and reduce or drop afterwards."
        )
    for dim, kinds in _differences([codes, *(result[name].variable for name in drawn)]):
        rows = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
        parts = [by_origin(result.isel({dim: part}), compute, draws=draws) for part in rows]
        joined = xr.concat(parts, dim, coords="minimal", compat="override", join="exact")
        return joined.isel({dim: np.argsort(np.concatenate(rows))})
    return compute(result, origins[0])


def has_origins(result: xr.Dataset) -> bool:
    """Tell whether `by_origin` can be used."""
    return "format_version" in result.attrs and origins_of(result) is not None


def likely_models(result: xr.Dataset) -> list[Arrays]:
    """Return the arrays of each model in a result: for checks, and not for numbers."""
    return [arrays_of(origin.model) for origin in likely_origins(result)]


def _differences(variables: list[xr.Variable]) -> Iterator[tuple[Hashable, np.ndarray]]:
    """Yield each dimension along which a variable varies, with a number for each kind of slice."""
    for variable in variables:
        for dim in variable.dims:
            slices = variable.transpose(dim, ...).values.reshape(variable.sizes[dim], -1)
            kinds = np.unique(np.nan_to_num(slices), axis=0, return_inverse=True)[1].ravel()
            if kinds.any():
                yield dim, kinds


def _with_coordinates(result: xr.Dataset) -> xr.Dataset:
    loose = [
        n for n in ("population", "households", "time", "date", ORIGIN) if n in result.data_vars
    ]
    if "population" in loose and not {SIZE, AGE} <= {*result.dims, *result.variables}:
        raise InputError(
            "This result's groups have been merged without their weights. Use the `by` argument, "
            "which weights each group by its population."
        )
    result = result.set_coords(loose)
    if ORIGIN not in result.coords:
        return with_known_origins(result)
    return result.assign_coords({ORIGIN: result[ORIGIN].variable.compute()})


def _require_whole_axes(result: xr.Dataset) -> None:
    for axis in ("run", "time", SIZE, AGE):
        if result.sizes.get(axis) == 0:
            raise InputError(f"This selection holds no {axis} at all. Check its labels and order.")
        index = result.indexes.get(axis, pd.Index([]))
        if axis != "run" and not index.is_unique:
            raise InputError(
                f"The {axis} {listing(index[index.duplicated()][:1])} occurs twice in this result. "
                f'Join results along a new dimension or "run", or use drop_duplicates("{axis}").'
            )
    known = {"run", "scenario", "time", SIZE, AGE}
    unknown = [dim for dim in result.get("population", xr.DataArray()).dims if dim not in known]
    if unknown and not {SIZE, AGE} <= {*result.dims, *result.coords}:
        raise InputError(
            f"This result has the dimension {listing(unknown)} in place of {SIZE!r} or {AGE!r}. "
            "Rename it back."
        )
    origins = origins_of(result)
    for dim, _ in _differences([origins[0]] if origins else []):
        if dim in ("time", SIZE, AGE):
            raise InputError(
                f"This result joins different models or seeds along {dim!r}, so it holds no whole "
                'epidemic. Analyse each one, or join them along a new dimension or "run".'
            )


def _with_checked_proportions(result: xr.Dataset) -> xr.Dataset:
    has_latency = any(arrays.has_latency for arrays in likely_models(result))
    variables = {}
    for stages, others, weight in ((PEOPLE, TALLIES, "population"), (HOUSEHOLDS, {}, "households")):
        present = [name for name in stages if name in result]
        if not present or weight not in result.coords:
            continue
        missing = [name for name in stages if name not in present]
        is_whole = all(name.endswith("e") and not has_latency for name in missing)
        total = xr.DataArray(sum(result[name].variable for name in present))
        total = total.where(xr.DataArray(result[weight].variable) > 0)
        check = functools.partial(_require_proportions, present, is_whole)
        names = [*present, *(name for name in others if name in result)]
        if not total.chunks:
            check(total.values)
            continue
        for name in (name for name in names if set(total.dims) <= set(result[name].dims)):
            variables[name] = checked(xr.DataArray(result[name].variable), check, total).variable
    return result.assign(variables)


def _require_proportions(names: list[str], is_whole: bool, total: np.ndarray) -> None:
    wrong = (total > 1 + _ROUNDING) | (total < (1 if is_whole else 0) - _ROUNDING)
    if wrong.any():
        raise InputError(
            f"{' + '.join(names)} is {total[wrong][0]:.6g} in this result, so these are not the "
            "proportions of a run: arithmetic, filling, or a sum, median or other statistic has "
            "changed them. Compute the quantity first, and do that to the quantity."
        )


def _on_axes_of(result: xr.Dataset, values: Labelled) -> Labelled:
    """Return to the names of a result's dimensions, and to the labels and order of its times."""
    given = unstacked(_with_coordinates(result).coords.to_dataset())
    names = {axis: dim for dim, axis in axis_dims(given).items() if axis in values.dims}
    time = names.pop("time", "time")
    if "time" in values.indexes and not values.indexes["time"].equals(given.indexes.get("time")):
        days = with_days(with_axes(given.assign_attrs(result.attrs)))["time"].values
        kept = np.flatnonzero(np.isin(days, values["time"].values))
        along = {name: c.variable[kept] for name, c in given.coords.items() if c.dims == (time,)}
        values = values.sel(time=days[kept])
        values = values.drop_vars([name for name, c in values.coords.items() if "time" in c.dims])
        values = (values if time == "time" else values.rename(time=time)).assign_coords(along)
    for axis, dim in names.items():
        values = (
            values.swap_dims({axis: dim}) if axis in given.coords else values.rename({axis: dim})
        )
    return values
