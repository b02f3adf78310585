"""Pool groups into the whole population, ages or household sizes, weighted by their counts."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from pyhhsir.analysis.variables import field
from pyhhsir.errors import require_choice
from pyhhsir.model.labels import AGE, SIZE

By = str | Sequence[str] | None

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
    weights = weights.reset_coords(drop=True).compute().fillna(0)
    values = values.drop_vars(["population", "households", "risk"], errors="ignore")
    if not pooled_dims and not counts:
        return values.where(weights > 0)
    known = values.notnull()
    present = (known.any("time") if "time" in known.dims else known) * weights
    total = (values.where(present > 0, 0.0) * weights).sum(pooled_dims, skipna=False)
    people = present.sum(pooled_dims)
    if counts:
        return total.where((people > 0) | (weights.sum(pooled_dims) == 0))
    return total / people.where(people > 0)


def pool_people(result: xr.Dataset, values: xr.DataArray, by: By, counts: bool) -> xr.DataArray:
    """Pool a quantity of people, with the result's population as weights."""
    return pool(values, field(result, "population"), by, counts)


def named(values: xr.DataArray, name: str, long_name: str, units: str) -> xr.DataArray:
    """Give a quantity its name and description, dropping those of what it was computed from."""
    result = values.rename(name)
    result.attrs = {"long_name": long_name, "units": units}
    return result
