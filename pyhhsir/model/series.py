"""A transmission rate or a policy that follows a series by day or date."""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.errors import InputError, listing
from pyhhsir.model.alignment import Axes, align, numeric_array
from pyhhsir.model.labels import label_key
from pyhhsir.model.scalars import LARGEST, calendar_date

FOLLOWERS = ("transmission_rate", "policy")  # the parameters that can follow a series
_CLOCKS = ("day", "date", "time")
_EVERYBODY = "value"


class Series(NamedTuple):
    """Values that each hold from their day until the next."""

    plain: dict[str, list[Any]]  # the columns, as data that JSON can hold
    days: np.ndarray  # increasing, from 0
    values: np.ndarray  # (day,) for the transmission rate, (day, size, age) for a policy

    def on(self, days: np.ndarray) -> np.ndarray:
        """Return the values in force on some days."""
        return self.values[np.searchsorted(self.days, days, side="right") - 1]


def as_pandas(plain: Mapping[str, list[Any]]) -> pd.Series | pd.DataFrame:
    """Return the columns of a series as an object that `read_series` takes."""
    frame = pd.DataFrame(plain).set_index(next(iter(plain)))
    if frame.index.name == "date":
        frame.index = pd.to_datetime(frame.index)
    return frame[_EVERYBODY] if list(frame) == [_EVERYBODY] else frame


def read_series(
    name: str, value: Any, axes: Axes, start_date: datetime.date | None
) -> Series | None:
    """Check a parameter that is given by day or date. Return None if it is given otherwise."""
    frame = _by_time(name, value, axes)
    if frame is None:
        return None
    if frame.empty:
        raise InputError(f"{name} is an empty series. Give it values by day or date.")
    clock, times, days = _times(name, frame.index, start_date)
    order = np.argsort(days)
    times, days = [times[n] for n in order], days[order]
    if (np.diff(days) == 0).any():
        twice = times[np.flatnonzero(np.diff(days) == 0)[0]]
        raise InputError(f"{name} has the {clock} {twice} twice. Keep one value for each.")
    if days[0] > 0:
        raise InputError(
            f"{name} begins on the {clock} {times[0]}, which is day {days[0]:g}, so nothing says "
            "what holds before. Add a value for day 0, or use changes."
        )
    cells = numeric_array(name, frame.to_numpy())[order]
    first = np.flatnonzero(days <= 0)[-1]
    times, days, cells = times[first:], np.maximum(days[first:], 0), cells[first:]
    _require_values(name, cells, clock, times)

    columns = [str(column) for column in frame.columns]
    if len(columns) == 1 and not _names_a_group(name, columns[0], axes):
        columns = [_EVERYBODY]
    plain = {clock: times} | dict(zip(columns, cells.T.tolist(), strict=True))
    return Series(plain, days, _by_group(name, frame.columns.name, columns, cells, axes))


def require_no_other_series(arguments: Mapping[str, Any], axes: Axes) -> None:
    """Refuse a series for a parameter that cannot follow one, and say what can be done."""
    for name, value in arguments.items():
        if name in (*FOLLOWERS, "compositions") or not isinstance(value, pd.Series | pd.DataFrame):
            continue
        is_home_rate = name == "household_transmission_rate"
        if _is_dated(value.index) or _is_clock(value.index.name, axes) or is_home_rate:
            fix = "Leave it out to follow transmission_rate, or set it in changes."
            raise InputError(
                f"{name} is a series, but only {' and '.join(FOLLOWERS)} can follow one. "
                + (fix if is_home_rate else "Give it one value for the whole span.")
            )


def _is_dated(index: pd.Index) -> bool:
    return index.inferred_type in ("date", "datetime", "datetime64", "period")


def _by_time(name: str, value: Any, axes: Axes) -> pd.DataFrame | None:
    """Return the value as a table whose index is time, if it is one."""
    if isinstance(value, xr.DataArray):
        clock = next((dim for dim in value.dims if dim in _CLOCKS), None)
        if clock is None or value.ndim > 2:
            return None
        value = value.transpose(clock, ...).to_pandas()
    if isinstance(value, Mapping) and any(_is_clock(key, axes) for key in value):
        try:
            value = pd.DataFrame(dict(value))
        except ValueError:
            raise InputError(f"{name} needs a list of values as long as its times.") from None
    if not isinstance(value, pd.Series | pd.DataFrame):
        return None
    frame = value.to_frame(_EVERYBODY) if isinstance(value, pd.Series) else value
    clocks = [column for column in frame.columns if _is_clock(column, axes)]
    if clocks:
        return frame.set_index(max(clocks, key=lambda c: label_key(c) == "date")).drop(
            columns=clocks, errors="ignore"
        )
    dated = _is_dated(frame.index)
    # A policy's plain numbers could be household sizes, but a rate has no groups.
    timed = name != "policy" and frame.index.name not in [axis.name for axis in axes]
    return frame if dated or timed or _is_clock(frame.index.name, axes) else None


def _is_clock(label: object, axes: Axes) -> bool:
    return label_key(label) in _CLOCKS and label not in axes[1]


def _names_a_group(name: str, column: str, axes: Axes) -> bool:
    """Tell a lone column that is meant for one group, even if misspelt, from a mere title."""
    meant = any(column in axis for axis in axes) or (column[:1].isdigit() and column != "0")
    return name == "policy" and meant


def _times(
    name: str, index: pd.Index, start_date: datetime.date | None
) -> tuple[str, list[Any], np.ndarray]:
    if isinstance(index, pd.PeriodIndex):
        index = index.start_time
    if isinstance(index, pd.TimedeltaIndex):
        index = index / pd.Timedelta(days=1)
    if index.hasnans or (pd.api.types.is_numeric_dtype(index) and np.isinf(index).any()):
        raise InputError(f"{name} has a value without a day or date. Remove that row.")
    if pd.api.types.is_numeric_dtype(index):
        days = index.to_numpy(float)
        return "day", days.tolist(), days
    dates = [calendar_date(f"A time in the series of {name}", label) for label in index]
    if start_date is None:
        raise InputError(
            f"{name} is given by date, but the model has no start_date. "
            "Give the date of day 0 as start_date, or index the series by day."
        )
    days = np.array([(date - start_date).days for date in dates], float)
    return "date", [date.isoformat() for date in dates], days


def _require_values(name: str, cells: np.ndarray, clock: str, times: list[Any]) -> None:
    most = 1 if name == "policy" else LARGEST
    bad = ~((cells >= 0) & (cells <= most))
    if not bad.any():
        return
    row, column = np.argwhere(bad)[0]
    if np.isnan(cells[row, column]):
        raise InputError(
            f"{name} is missing on the {clock} {times[row]}. Fill the gap, as with ffill(), or "
            "remove that row."
        )
    wanted = (
        "between 0 and 1. Give the share of usual contact, and not a percentage or a change"
        if name == "policy"
        else "a finite number of 0 or more"
    )
    raise InputError(
        f"{name} is {cells[row, column]:g} on the {clock} {times[row]}, but must be {wanted}."
    )


def _by_group(
    name: str, axis_name: Any, columns: list[str], cells: np.ndarray, axes: Axes
) -> np.ndarray:
    if name != "policy":
        if len(columns) > 1:
            raise InputError(
                f"{name} has the columns {listing(columns)}, but is the same for everybody. "
                "Select one of them."
            )
        return cells[:, 0]
    numbering = pd.Series(range(len(columns)), pd.Index(columns, name=axis_name))
    source = align(name, 0 if columns == [_EVERYBODY] else numbering, axes, fill=len(columns))
    unrestricted = np.column_stack([cells, np.ones(len(cells))])
    return unrestricted[:, np.broadcast_to(source, [len(axis) for axis in axes]).astype(int)]
