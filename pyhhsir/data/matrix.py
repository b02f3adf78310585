"""Read a contact matrix, by age or by group."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.data.tables.bands import AGE_COLUMNS, SIZE_COLUMNS, Groups, parse_band
from pyhhsir.data.tables.cells import is_total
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
from pyhhsir.errors import InputError
from pyhhsir.files import limits
from pyhhsir.model.alignment import labelled
from pyhhsir.model.contacts import matrix_axes
from pyhhsir.model.labels import AGE, SIZE, Label, describe_cell
from pyhhsir.model.scalars import flag

_AT_RISK = {SIZE: SIZE_COLUMNS, AGE: (*AGE_COLUMNS, "part_age", "participant_age")}
_SOURCE = {
    SIZE: ("source_household_size", "source_hh_size", "source_size"),
    AGE: ("source_age", "contact_age", "contact_age_group", "cnt_age"),
}


def read_contact_matrix(
    source: Source,
    *,
    ages: Sequence[Label] | None = None,
    household_sizes: Sequence[Label] | None = None,
    value: str | None = None,
    transpose: bool = False,
    **options: Unpack[Options],
) -> xr.DataArray:
    """Read a matrix for a model's `public_contacts` or `household_contacts`.

    Args:
        source: A square table with ages down the side (the person at risk) and along the top (the
            person who infects). Or a long one with the columns age, source_age and a value, and
            for a matrix by group also household_size and source_household_size.
        ages: The labels to match the table's ages to. By default they are the table's.
        household_sizes: The same for household sizes.
        value: The column of contacts, where a long table has several columns of numbers.
        transpose: Whether the table has the two people the other way round.
        options: `sheet`, `encoding`, `separator`, `decimal` and `header_line`.
    """
    wanted = wanted_groups(ages, household_sizes)
    known = [name for side in (_AT_RISK, _SOURCE) for names in side.values() for name in names]
    table = read_table(source, "the contact matrix", known, options)
    if table.find(_SOURCE[AGE]) is None:
        table, columns, placed = _square(table, wanted)
    else:
        columns, placed = _long(table, value, wanted)
    values = table.numbers(columns)
    table.refuse(~(values >= 0), columns, "but must be a number of contacts, 0 or more.")

    half = len(placed) // 2
    axes = matrix_axes(tuple(p.axis for p in placed[:half]))
    shape = [len(axis) for axis in axes]
    limits.require_within(table.name, int(np.prod(shape)), limits.MATRIX_CELLS, "pairs of groups")
    flat = np.ravel_multi_index([p.positions for p in placed], shape)
    repeated = pd.Series(flat).duplicated().to_numpy()
    table.refuse(repeated, columns, "for a pair that an earlier row has too. Keep one.")
    matrix = np.full(shape, np.nan)
    matrix.flat[flat] = values.ravel()
    if np.isnan(matrix).any():
        pair = describe_cell(axes, np.argwhere(np.isnan(matrix))[0])
        raise InputError(f"{table.name} has no value for {pair}. Give one for every pair.")
    if flag("transpose", transpose):
        matrix = matrix.transpose(np.roll(np.arange(matrix.ndim), half))
    return labelled(matrix, axes).rename("contacts")


def _square(table: Table, wanted: Wanted) -> tuple[Table, list[int], list[Placed]]:
    side = table.find(_AT_RISK[AGE])
    if side is None and parse_band(table.header[0]) is not None:
        raise InputError(
            f"{table.name} has no column of labels for its rows. Add one named age, so that rows "
            "are matched by name."
        )
    side = side or 0
    table = table.select(~total_marks(table.cells[:, side], wanted[AGE]))
    rows = column_labels(table, side, AGE)
    down = place(table.name, rows, AGE, wanted[AGE])
    groups = Groups(down.axis.labels)
    columns = [
        column
        for column, name in enumerate(table.header)
        if column != side
        and name != ""
        and (groups.same(name) is not None or (table.has_numbers(column) and not is_total(name)))
    ]
    if not columns:
        raise InputError(f"{table.name} has no column for each age, and none named source_age.")
    tops = header_labels(table, columns, AGE)
    cells = np.repeat(rows, len(tops)).tolist(), tops * len(rows)
    return table, columns, [place(table.name, labels, AGE, groups) for labels in cells]


def _long(table: Table, value: str | None, wanted: Wanted) -> tuple[list[int], list[Placed]]:
    by_group = any(table.find(side[SIZE]) is not None for side in (_AT_RISK, _SOURCE))
    keys, placed = [], []
    for side in (_AT_RISK, _SOURCE):
        for dimension in (SIZE, AGE) if by_group else (AGE,):
            keys.append(table.require(side[dimension]))
            labels = column_labels(table, keys[-1], dimension)
            placed.append(place(table.name, labels, dimension, wanted[dimension]))
            wanted = wanted | {dimension: Groups(placed[-1].axis.labels)}
    numeric = [c for c in table.columns if c not in keys and table.header[c] != ""]
    numeric = [column for column in numeric if table.has_numbers(column)]
    if value is None and len(numeric) == 1:
        return numeric, placed
    fix = "Give the name of the column of contacts as value."
    return [table.require(["contacts", "value"] if value is None else [str(value)], fix)], placed
