"""Read the population, and other parameters, from tables by household size and age."""

import math
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.data.tables.bands import Groups, find_overlap, parse_band
from pyhhsir.data.tables.labelling import (
    ARGUMENTS,
    Placed,
    Wanted,
    column_labels,
    header_labels,
    place,
    total_marks,
    wanted_groups,
)
from pyhhsir.data.tables.layout import COLUMNS, Layout, find_layout
from pyhhsir.data.tables.table import Options, Source, Table, read_table
from pyhhsir.errors import DataWarning, InputError, listing, require_choice, warn
from pyhhsir.model.alignment import labelled
from pyhhsir.model.labels import AGE, SIZE, Label, describe_cell
from pyhhsir.model.parameters import PARAMETERS
from pyhhsir.model.scalars import LARGEST, number

# Households that hold two age groups would be counted twice, so households_by_group is not here.
_ADDITIVE = ("population", "infected", "households", "infected_households")


def read_population(
    source: Source,
    *,
    ages: Sequence[Label] | None = None,
    household_sizes: Sequence[Label] | None = None,
    value: str | None = None,
    empty: float | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Read the number of people by household size and age.

    Args:
        source: A CSV or xlsx file, or a DataFrame. It is long, with columns for age, household
            size and people, or wide, with either label down the side and the other along the top.
        ages: The age groups, in order. Narrower groups in the table are added up into them.
            By default they are the table's, in its order.
        household_sizes: The same for household sizes, so that "4+" takes sizes 4, 5 and 6.
        value: The column of people, where a long table has several columns of numbers.
        empty: What an empty cell stands for. By default it is an error.
        options: `sheet`, `encoding`, `separator`, `decimal` and `header_line`.
    """
    return read_parameter(
        source,
        "population",
        ages=ages,
        household_sizes=household_sizes,
        value=value,
        empty=empty,
        **options,
    )


def read_parameter(
    source: Source,
    name: str,
    *,
    ages: Sequence[Label] | None = None,
    household_sizes: Sequence[Label] | None = None,
    value: str | None = None,
    empty: float | None = None,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Read a model's parameter `name`, such as "activity", by group or along one axis.

    The other arguments are those of `read_population`. The result has the dimensions that the
    table has. Groups that it leaves out have no `infected` and a `policy` of 1. Only counts of
    people and households are added up into wider groups.
    """
    require_choice("name", name, PARAMETERS)
    if empty is not None and not (isinstance(empty, float) and math.isnan(empty)):
        empty = number("empty", empty)
    wanted = wanted_groups(ages, household_sizes)
    known = [name, *COLUMNS[SIZE], *COLUMNS[AGE], *([str(value)] if value else [])]
    whole = read_table(source, name, known, options)
    layout = find_layout(whole, name, value, wanted)
    sums = {d: total_marks(whole.cells[:, column], wanted[d]) for d, column in layout.keys.items()}
    is_sum = np.any([np.zeros(len(whole), bool), *sums.values()], axis=0)
    table = whole.select(~is_sum)

    placed = _place_cells(table, name, layout, wanted)
    values = _values(table, name, layout, empty)
    if name in _ADDITIVE and len(sums) == 1 and is_sum.sum() == 1:
        _compare_total(whole.select(is_sum), table, layout, values)
    result = _gather(table, name, placed, values.ravel(), empty)
    return _with_both_axes(table, name, result, wanted).assign_attrs(
        long_name=PARAMETERS[name].long_name, units=PARAMETERS[name].units
    )


def _place_cells(table: Table, name: str, layout: Layout, wanted: Wanted) -> list[Placed]:
    """Place each cell of values, row after row, along each dimension that the table has."""
    placed = []
    width, pool = len(layout.values), name in _ADDITIVE
    for dimension in (SIZE, AGE):
        if dimension in layout.keys:
            labels = np.repeat(column_labels(table, layout.keys[dimension], dimension), width)
        elif dimension == layout.across:
            labels = np.tile(header_labels(table, layout.values, dimension), len(table))
        else:
            continue
        if dimension == AGE and not PARAMETERS[name].by_age:
            raise InputError(f"{table.name} has ages, but {name} is by household size only.")
        placed.append(place(table.name, labels.tolist(), dimension, wanted[dimension], pool=pool))
        if pool:
            _require_partition(table, name, placed[-1])
    repeated = pd.DataFrame({n: p.labels for n, p in enumerate(placed)}).duplicated().to_numpy()
    if repeated.any():
        cell = int(repeated.argmax())
        group = ", ".join(f"{p.axis.name.replace('_', ' ')} {p.labels[cell]}" for p in placed)
        raise InputError(
            f"{table.name}, {table.place(cell // width)}: {group} appears a second time. "
            "Keep one row for each group; add up rows that are split by sex or area."
        )
    return placed


def _require_partition(table: Table, name: str, placed: Placed) -> None:
    """Refuse labels that count people twice, and warn of a group that they only partly cover."""
    members = dict(zip(placed.labels.tolist(), placed.positions.tolist(), strict=True))
    if overlap := find_overlap(list(members)):
        raise InputError(
            f"{table.name} has the {placed.axis.name} labels {listing(overlap)}, which overlap. "
            "Remove subtotals, and write ranges with both ends included, as in 0-4 and 5-9."
        )
    for position, band in enumerate(Groups(placed.axis.labels).bands):
        parts = [b for label, p in members.items() if p == position and (b := parse_band(label))]
        if name == "population" and band and parts:
            high = max(part.high for part in parts) if band.high == math.inf else band.high
            covered = sum(min(part.high, 1e3) - part.low + 1 for part in parts)
            if covered < min(high, 1e3) - band.low + 1:
                warn(
                    f"{table.name} covers {placed.axis.describe(position)} only in part, with "
                    f"{listing(map(str, parts))}. The rest of that group counts as nobody.",
                    DataWarning,
                )


def _values(table: Table, name: str, layout: Layout, empty: float | None) -> np.ndarray:
    parameter = PARAMETERS[name]
    values = table.numbers(layout.values, counts=parameter.units in ("people", "households"))
    bounds = "0 or more" if parameter.most == LARGEST else f"between 0 and {parameter.most:g}"
    outside = (values < 0) | (values > parameter.most)
    table.refuse(outside, layout.values, f"but {name} must be {bounds}. Correct it.")
    if empty is not None:
        return np.where(np.isnan(values), empty, values)
    # A model checks that activity is missing only for groups in which nobody lives.
    if name != "activity":
        fix = "Fill it in, or say what such cells mean, as in empty=0."
        table.refuse(np.isnan(values), layout.values, f"but {name} needs a number. {fix}")
    return values


def _compare_total(total: Table, table: Table, layout: Layout, values: np.ndarray) -> None:
    """Warn where a row of totals is not the sum of the rest, beyond what rounding explains."""
    try:
        stated = total.numbers(layout.values)[0]
    except InputError:
        return  # The totals are not data, so a fault in them is no reason to stop.
    added = np.nansum(values, axis=0)
    for column, theirs, ours in zip(layout.values, stated, added, strict=True):
        # A total such as 2.650 may have been read as a decimal, away from the other cells.
        if min(abs(theirs - ours), abs(theirs * 1000 - ours)) > 0.02 * ours + len(table):
            warn(
                f"{table.name}, {total.place(0)}: the total under {table.names([column])} is "
                f"{theirs:g}, but the rows add up to {ours:g}. Check that no row is missing.",
                DataWarning,
            )
            return


def _gather(
    table: Table, name: str, placed: list[Placed], values: np.ndarray, empty: float | None
) -> xr.DataArray:
    """Add the cells into their groups, and fill the groups that have none."""
    axes, index = tuple(p.axis for p in placed), tuple(p.positions for p in placed)
    result = np.zeros([len(axis) for axis in axes])
    absent = np.ones(result.shape, bool)
    np.add.at(result, index, values)
    absent[index] = False
    fill = empty if empty is not None else PARAMETERS[name].fill
    if fill is None and absent.any():
        for axis, positions in zip(axes, index, strict=True):
            if unseen := [x for p, x in enumerate(axis.labels) if p not in positions]:
                raise InputError(
                    f"{table.name} has nothing for {axis.name} {listing(unseen)}. Add it, change "
                    f"{ARGUMENTS[axis.name]}, or say what it stands for, as in empty=0."
                )
        first = describe_cell(axes, np.argwhere(absent)[0])
        gaps = f"{table.name} has no row for {absent.sum()} of its groups, such as {first}"
        if name not in ("population", "activity", "households_by_group"):
            raise InputError(f"{gaps}. Add them, or give a value for them as empty.")
        if name == "population":
            warn(f"{gaps}. They count as nobody; give empty=0 to confirm that.", DataWarning)
        fill = np.nan if name == "activity" else 0.0
    result[absent] = fill or 0.0
    return labelled(result, axes).rename(name)


def _with_both_axes(table: Table, name: str, result: xr.DataArray, wanted: Wanted) -> xr.DataArray:
    """Keep a count along one axis from being repeated, unnoticed, in each group of the other."""
    if result.ndim == 2 or name not in ("population", "infected"):
        return result
    lacking = AGE if result.dims == (SIZE,) else SIZE
    groups = wanted[lacking]
    if groups is not None and len(groups.labels) == 1:
        return result.expand_dims({lacking: list(groups.labels)}).transpose(SIZE, AGE)
    if name == "population":
        raise InputError(
            f"{table.name} has people by {result.dims[0]} only, under the columns "
            f"{table.names()}. Add a column named {lacking}, or a column for each {lacking}, or "
            f"give {ARGUMENTS[lacking]} with a single label."
        )
    warn(
        f"{table.name} has infected by {result.dims[0]} only. Each number holds for every "
        f"{lacking}: it is not shared out. Add a column named {lacking} to place the cases.",
        DataWarning,
    )
    return result
