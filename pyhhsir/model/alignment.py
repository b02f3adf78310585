"""Lay a parameter along the model's axes, whatever form it came in."""

import reprlib
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.errors import InputError, listing, percent_advice
from pyhhsir.model.labels import Axis, describe_cell
from pyhhsir.model.scalars import LARGEST

Axes = tuple[Axis, ...]
_Entries = list[tuple[Any, Any]]


def align(field: str, value: Any, axes: Axes, *, fill: float | None = None) -> np.ndarray:
    """Return `value` as an array that broadcasts over `axes`.

    Labels that `value` leaves out take `fill`, or are an error if that is None.
    """
    refuse_dataset(field, value)
    if isinstance(value, xr.DataArray):
        value = _to_pandas(field, value, axes)
    if not isinstance(value, Mapping | pd.Series | pd.DataFrame):
        return _align_bare(field, numeric_array(field, value), axes)
    if not axes:
        raise InputError(f"{field} must be a single number, but has labels of its own.")
    entries, names = _entries(value)
    place = _choose_axis(field, entries, names, axes)
    axis, others = axes[place], axes[:place] + axes[place + 1 :]
    positions = axis.positions(field, [key for key, _ in entries], complete=fill is None)
    parts = [
        align(f"{field} for {axis.describe(position)}", part, others, fill=fill)
        for position, (_, part) in zip(positions, entries, strict=True)
    ]
    inner_shape = np.broadcast_shapes((1,) * len(others), *(part.shape for part in parts))
    result = np.full((len(axis), *inner_shape), np.nan if fill is None else fill)
    for position, part in zip(positions, parts, strict=True):
        result[position] = part
    return np.moveaxis(result, 0, place)


def refuse_dataset(field: str, value: Any) -> None:
    """Refuse all that `read_households` and its kin return, where one part of it is wanted."""
    if isinstance(value, xr.Dataset):
        raise InputError(
            f"{field} is a whole Dataset. Pass one of its variables, or give a model all of them, "
            "as in Model(ages=ds.age, household_sizes=ds.household_size, recovery_rate=0.2, **ds)."
        )


def labelled(values: np.ndarray, axes: Sequence[Axis], name: str | None = None) -> xr.DataArray:
    """Return a copy of an array, with the labels of its axes."""
    coords = {axis.name: list(axis.labels) for axis in axes}
    return xr.DataArray(values.copy(), coords, list(coords), name)


def numeric_array(field: str, value: Any) -> np.ndarray:
    """Copy numbers into a float array. None and masked values become NaN; text is refused."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{field} has rows of different lengths. Fill every row.") from None
    if array.dtype.kind in "iuf":
        return array.astype(float)
    items = [np.nan if i is None or i is pd.NA else i for i in np.asarray(value, object).flat]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, Real):
            raise InputError(f"{field} holds {reprlib.repr(item)}, but must hold numbers only.")
    return np.array(items, dtype=float).reshape(array.shape)


def require_range(field: str, values: np.ndarray, axes: Axes, *, most: float = LARGEST) -> None:
    """Refuse values that are missing, infinite, negative or above `most`."""
    bad = ~((values >= 0) & (values <= most))
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        shown = "missing (NaN)" if np.isnan(values[index]) else f"{values[index]:g}"
        plainly = most == LARGEST and not most < values[index] < np.inf
        bounds = "a finite number of 0 or more" if plainly else f"between 0 and {most:g}"
        raise InputError(
            f"{field} is {shown} for {describe_cell(axes, index)}, but must be {bounds}."
            + percent_advice(values[index]) * (most == 1)
        )


def to_plain(values: np.ndarray, axes: Axes) -> Any:
    """Write an aligned array as the shortest number or mapping that `align` reads back."""
    if np.all(values == values.flat[0]):
        return float(values.flat[0])
    if len(axes) == 1:
        return _by_label(values, axes[0])
    rows, columns = axes
    if np.all(values == values[0]) and not all(label in rows for label in columns.labels):
        return to_plain(values[0], (columns,))
    return {
        str(label): _by_label(row, columns) for label, row in zip(rows.labels, values, strict=True)
    }


def _by_label(values: np.ndarray, axis: Axis) -> dict[str, float | None]:
    return {
        str(label): None if np.isnan(value) else float(value)
        for label, value in zip(axis.labels, values, strict=True)
    }


def _to_pandas(field: str, array: xr.DataArray, axes: Axes) -> Any:
    if array.ndim > len(axes):
        raise InputError(
            f"{field} has the dimensions {listing(array.dims)}, but can vary only by "
            f"{listing(axis.name for axis in axes) or 'nothing'}. Select or average the others."
        )
    for axis in axes:
        if array.sizes.get(axis.name) == len(axis) and axis.name not in array.coords:
            array = array.assign_coords({axis.name: list(axis.labels)})
    return array.to_pandas() if array.ndim else array.item()


def _entries(value: Any) -> tuple[_Entries, list[Any]]:
    """Split labelled input along its outer labels, and return the names of its levels."""
    if isinstance(value, pd.DataFrame):
        if value.shape[1] == 1 and value.index.nlevels == 2:
            return _entries(value.iloc[:, 0])
        return list(value.iterrows()), [value.index.name, value.columns.name]
    entries = list(value.items())
    names = list(value.index.names) if isinstance(value, pd.Series) else []
    if entries and all(isinstance(key, tuple) and len(key) == 2 for key, _ in entries):
        nested: dict[Any, _Entries] = {}
        for (outer, inner), part in entries:
            nested.setdefault(outer, []).append((inner, part))
        entries = [
            (outer, pd.Series([p for _, p in parts], [k for k, _ in parts], dtype=object))
            for outer, parts in nested.items()
        ]
    return entries, names


def _choose_axis(field: str, entries: _Entries, names: list[Any], axes: Axes) -> int:
    """Find the axis that the outer labels belong to: by its name, or else by the labels."""
    if len(axes) == 1:
        return 0
    axis_names = [axis.name for axis in axes]
    for level, name in enumerate(names[:2]):
        if name in axis_names:
            return axis_names.index(name) if level == 0 else 1 - axis_names.index(name)
    keys = [key for key, _ in entries]
    hits = [sum(key in axis for key in keys) for axis in axes]
    if keys and not any(hits):
        raise InputError(
            f"{field} has the labels {listing(keys)}, which match neither the household sizes "
            f"({listing(axes[0].labels)}) nor the ages ({listing(axes[1].labels)})."
        )
    if hits[0] != hits[1] or not keys:
        return int(np.argmax(hits))
    whole = [len(axis) == len(keys) for axis in axes]
    if whole[0] != whole[1]:
        return whole.index(True)
    if hits[0] < len(keys) or any(np.iterable(part) for _, part in entries):
        return 0
    raise InputError(
        f"{field} has the labels {listing(keys)}, which could be household sizes or ages. "
        'Pass a pandas Series whose index is named "household_size" or "age".'
    )


def _align_bare(field: str, array: np.ndarray, axes: Axes) -> np.ndarray:
    shape = tuple(len(axis) for axis in axes)
    if array.ndim == 0:
        return array.reshape((1,) * len(axes))
    if array.shape == shape:
        return array
    if array.ndim == 1 and len(axes) == 2 and len(array) in shape:
        if shape[0] == shape[1] > 1:
            by_size, by_age = (f"{{{axis.labels[0]!r}: {array[0]:g}, ...}}" for axis in axes)
            raise InputError(
                f"{field} has {len(array)} unlabelled values, which could lie along household "
                f"size or along age. Label them: {field}={by_age} by age, or {field}={by_size} "
                "by household size."
            )
        return array[:, None] if len(array) == shape[0] else array[None, :]
    wanted = f"{shape}, by {' and '.join(axis.name for axis in axes)}" if axes else "one number"
    fix = "Transpose it, or label it." if array.shape[::-1] == shape else "Check it, or label it."
    raise InputError(f"{field} has the shape {array.shape}, but the model needs {wanted}. {fix}")
