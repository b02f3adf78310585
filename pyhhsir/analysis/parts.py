"""The parts of a result that have different models, settings or drawn parameters."""

from collections.abc import Callable, Hashable, Iterator

import numpy as np
import xarray as xr

from pyhhsir.analysis.axes import Labelled
from pyhhsir.errors import InputError, listing
from pyhhsir.model.arrays import Arrays
from pyhhsir.model.model import arrays_of
from pyhhsir.simulation.origin import (
    ORIGIN,
    Origin,
    likely_origins,
    origins_of,
    require_origins,
)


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
    for dim, kinds in differences([codes, *(result[name].variable for name in drawn)]):
        rows = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
        parts = [by_origin(result.isel({dim: part}), compute, draws=draws) for part in rows]
        parts = [part.drop_vars([ORIGIN, "risk"], errors="ignore") for part in parts]
        joined = xr.concat(parts, dim, coords="minimal", compat="override", join="exact")
        return joined.isel({dim: np.argsort(np.concatenate(rows))})
    return compute(result, origins[0])


def has_origins(result: xr.Dataset) -> bool:
    """Tell whether `by_origin` can be used."""
    return "format_version" in result.attrs and origins_of(result) is not None


def likely_models(result: xr.Dataset) -> list[Arrays]:
    """Return the arrays of each model in a result: for checks, and not for numbers."""
    return [arrays_of(origin.model) for origin in likely_origins(result)]


def differences(variables: list[xr.Variable]) -> Iterator[tuple[Hashable, np.ndarray]]:
    """Yield each dimension along which a variable varies, with a number for each kind of slice."""
    for variable in variables:
        for dim in variable.dims:
            slices = variable.transpose(dim, ...).values.reshape(variable.sizes[dim], -1)
            kinds = np.unique(np.nan_to_num(slices), axis=0, return_inverse=True)[1].ravel()
            if kinds.any():
                yield dim, kinds
