"""Read counts of cases over time."""

import datetime
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from pyhhsir.data.tables.bands import AGE_COLUMNS, SIZE_COLUMNS, is_mangled, parse_band
from pyhhsir.data.tables.cells import is_missing, is_numeral, is_total, name_key
from pyhhsir.data.tables.dates import is_date
from pyhhsir.data.tables.labelling import (
    Placed,
    Wanted,
    column_labels,
    header_labels,
    place,
    total_marks,
    wanted_groups,
)
from pyhhsir.data.tables.table import Options, Source, Table, read_table
from pyhhsir.errors import InputError, require_choice
from pyhhsir.files import limits
from pyhhsir.model.labels import AGE, SIZE, Label
from pyhhsir.model.scalars import calendar_date

_DATES = ("date", "dates", "datum", "week_ending", "week_starting")
_DAYS = ("day", "days", "time", "t")
_WEEKS = ("week", "weeks", "week_number", "epi_week", "iso_week")
_TIMES = _DATES + _DAYS + _WEEKS


def read_observations(
    source: Source,
    *,
    value: str | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    start_date: datetime.date | str | None = None,
    ages: Sequence[Label] | None = None,
    household_sizes: Sequence[Label] | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Read counts by day, week or date, in total or by group.

    Args:
        source: A CSV or xlsx file, a DataFrame or a Series. It is long, with optional columns for
            age and household size, or wide, with a column for each age group.
        value: The column of counts, where there is more than one column of numbers.
        time: The column of times. By default it is the one named date, day or week, in that
            order. Week number w is day 7w.
        time_unit: "day" or "week", for a column of numbers whose name says neither.
        start_date: The date of day 0. By default it is the earliest date in the table.
        ages: The labels to match the table's ages to, such as a model's.
        household_sizes: The same for household sizes.
        options: `sheet`, `encoding`, `separator`, `decimal`, `date_order` and `header_line`.

    Returns:
        One row for each count, in order of time, with the columns `day`, `date` (where dates are
        known), `age` and `household_size` (where the table has them) and `count`, which is NaN
        for a gap.
    """
    wanted = wanted_groups(ages, household_sizes)
    require_choice("time_unit", time_unit, (None, "day", "week"))
    first = None if start_date is None else np.datetime64(calendar_date("start_date", start_date))
    known = [*_TIMES, *AGE_COLUMNS, *SIZE_COLUMNS, *(str(n) for n in (value, time) if n)]
    table = read_table(source, "observations", known, options)
    clock = _time_column(table, time, isinstance(source, pd.Series))
    found = {AGE: table.find(AGE_COLUMNS), SIZE: table.find(SIZE_COLUMNS)}
    keys = {dimension: column for dimension, column in found.items() if column is not None}
    if table.cells[-1, clock] == "":
        table = table.without_total()
    table = table.select(~total_marks(table.cells[:, clock], None))
    for dimension, column in keys.items():
        table = table.select(~total_marks(table.cells[:, column], wanted[dimension]))

    columns, wide = _value_columns(table, value, clock, keys, wanted)
    counts = table.numbers(columns, counts=True)
    table.refuse(counts < 0, columns, "but a count cannot be negative. Correct it or empty it.")
    if np.isnan(counts).all():
        raise InputError(f"{table.name} has no counts in {table.names(columns)}. Check value.")

    days, start = _days(table, clock, first, time_unit)
    rows = np.repeat(np.arange(len(table)), len(columns))
    tidy = {"day": days[rows]}
    if start is not None:
        tidy["date"] = (start + np.floor(days[rows]).astype("m8[D]")).astype("M8[s]")
    if wide:
        across = place(table.name, header_labels(table, columns, AGE), AGE, wanted[AGE])
        tidy[AGE] = np.tile(_labels(across), len(table))
    for dimension, column in keys.items():
        labels = column_labels(table, column, dimension)
        tidy[dimension] = _labels(place(table.name, labels, dimension, wanted[dimension]))[rows]

    frame = pd.DataFrame(tidy)
    table.refuse(
        frame.duplicated().to_numpy().reshape(len(table), -1).any(axis=1),
        [clock],
        "which an earlier row has too. Keep one row for each time and group, or add them up.",
    )
    return frame.assign(count=counts.ravel()).sort_values("day", kind="stable", ignore_index=True)


def _labels(placed: Placed) -> np.ndarray:
    return np.array(placed.axis.labels)[placed.positions]


def _time_column(table: Table, time: str | None, is_series: bool) -> int:
    if time is not None:
        return table.require([str(time)])
    if (column := table.find(_TIMES)) is not None:
        return column
    dated = [c for c in table.columns if is_date(table.cells[0, c])]
    dated = [c for c in dated if not is_numeral(table.cells[0, c])]
    if len(dated) == 1:
        return dated[0]
    if is_series and table.header[0] == "":
        return 0
    return table.require(["date"], "Name one date, day or week, or give its name as time.")


def _value_columns(
    table: Table, value: str | None, clock: int, keys: dict[str, int], wanted: Wanted
) -> tuple[list[int], bool]:
    """Return the columns of counts, and whether their names are ages."""
    if value is not None:
        column = table.require([str(value)])
        if column in (clock, *keys.values()):
            raise InputError(f"value is {value!r}, which holds times or labels. Name the counts.")
        return [column], False
    calendar = {name_key(name) for name in (*_TIMES, "", "month", "year")}
    others = [c for c in table.columns if c not in (clock, *keys.values())]
    others = [c for c in others if name_key(table.header[c]) not in calendar]
    numeric = [c for c in others if table.has_numbers(c)]
    if AGE not in keys and name_key(table.across) not in map(name_key, SIZE_COLUMNS):
        groups, named = wanted[AGE], name_key(table.across) in map(name_key, AGE_COLUMNS)
        by_age = [
            column
            for column, name in ((c, table.header[c]) for c in others)
            if (groups and groups.same(name) is not None)
            or (named and not is_total(name))
            or ((len(others) > 1 or not is_numeral(name)) and (_is_age(name) or is_mangled(name)))
        ]
        if by_age and all(c in by_age or is_total(table.header[c]) for c in numeric):
            return by_age, True
    # An empty column may be the one that was meant, so it counts among the choices.
    choices = [c for c in others if c in numeric or all(map(is_missing, table.cells[:, c]))]
    named_count = [c for c in choices if name_key(table.header[c]) == "count"]
    if len(named_count or choices) != 1:
        raise InputError(
            f"{table.name} has {table.names(choices) or 'no column'} with counts. Give the name of "
            "one as value, or list the columns that are age groups as ages and remove the rest."
        )
    return named_count or choices, False


def _is_age(name: object) -> bool:
    return parse_band(name) is not None and not any(w in name_key(name) for w in ("size", "person"))


def _days(
    table: Table, column: int, start: np.datetime64 | None, unit: str | None
) -> tuple[np.ndarray, np.datetime64 | None]:
    """Return the day of each row, and the date of day 0 if that is known."""
    key = name_key(table.header[column])
    if ("date" in key and unit is None) or any(map(is_date, pd.unique(table.cells[:, column]))):
        dates = table.dates(column)
        start = dates.min() if start is None else start
        days = (dates - start).astype(float)
        table.refuse(days < 0, [column], f"before the start_date of {start}. Move one of them.")
        fix = "Check the year, and start_date."
    else:
        days = table.numbers([column])[:, 0]
        table.refuse(~(days >= 0), [column], "but must be a number of 0 or more, or a date.")
        weekly = (unit or _unit(table, column)) == "week"
        _require_running(table, column, days, weekly)
        days = days * 7 if weekly else days
        fix = "If it is a spreadsheet's serial number, format the column as dates and save again."
    table.refuse(days > limits.DAYS, [column], f"more than {limits.DAYS:,} days in. {fix}")
    return days, start


def _unit(table: Table, column: int) -> str:
    key = name_key(table.header[column])
    units = ["day"] if key in ("", *_DAYS) else [unit for unit in ("day", "week") if unit in key]
    if len(units) != 1:
        raise InputError(
            f"{table.name} does not say whether {table.names([column])} counts days or weeks. "
            'Name the column day or week, or give time_unit="day" or time_unit="week".'
        )
    return units[0]


def _require_running(table: Table, column: int, numbers: np.ndarray, weekly: bool) -> None:
    """Refuse numbers of the calendar that start again with a new month or year."""
    least, most = (48, 53) if weekly else (28, 31)
    if numbers.max() > most:
        return
    fix = "Give dates, or count on from the start"
    period = table.find(["year" if weekly else "month"])
    if period is not None:
        changed = table.cells[:, period] != table.cells[0, period]
        table.refuse(changed, [period], f"unlike the first row. {fix} and remove this column.")
    # From the end of one period straight to the start of the next, which has not come up before.
    drops = (numbers <= 2) & (np.append(0, numbers[:-1]) >= least)
    first_seen = ~pd.Series(numbers).duplicated().to_numpy()
    table.refuse(drops & first_seen, [column], f"so the numbers start again. {fix}.")
