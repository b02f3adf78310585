"""Find the counts among the columns of a table of cases."""

import re

import pandas as pd

from pyhhsir.data.tables.bands import AGE_COLUMNS, SIZE_COLUMNS, is_mangled, parse_band
from pyhhsir.data.tables.cells import is_missing, is_numeral, is_total, name_key, spelled, words
from pyhhsir.data.tables.labelling import Wanted
from pyhhsir.data.tables.table import Table
from pyhhsir.data.time.headers import holds_dates, mark_named, unit_named
from pyhhsir.errors import InputError
from pyhhsir.model.labels import AGE, SIZE

OWN_PERIODS = ("start_day", "end_day")  # the columns in which `read_observations` gives periods
UNKNOWN = "unknown"  # the label of cases that count towards a total only

_COUNTS = ("count", "obsvalue", "observation")
_CASES = re.compile("cas[eoi]|f[aä]e?ll|count|positiv")
_IDENTIFIERS = {"id", "ids", "uid", "uuid", "identifier", "code", "fips"}
_NUMBERING = re.compile(
    r"(case|patient|person|record|subject|row|index|serial|object|)(id|no|nr|num|number|)"
)


def label_columns(table: Table, times: list[int]) -> dict[str, int]:
    """Return the columns that hold ages and household sizes."""
    found = {AGE: table.find(AGE_COLUMNS), SIZE: table.find(SIZE_COLUMNS)}
    if found[SIZE] is not None and all(map(is_total, pd.unique(table.cells[:, found[SIZE]]))):
        found[SIZE] = None
    is_corner = table.header[0] == "" or mark_named(table.header[0])
    if found[AGE] is None and is_corner and 0 not in times:
        cells = [cell for cell in pd.unique(table.cells[:, 0]) if not is_total(cell)]
        found[AGE] = 0 if all(parse_band(c) and not is_numeral(c) for c in cells) else None
    return {dimension: column for dimension, column in found.items() if column is not None}


def count_columns(
    table: Table, value: str | None, used: list[int], has_ages: bool, wanted: Wanted
) -> tuple[list[int], bool]:
    """Return the columns of counts, and whether their names are ages."""
    if value is not None:
        column = table.require([str(value)])
        if column in used:
            raise InputError(f"value is {value!r}, which holds times or labels. Name the counts.")
        return [column], False
    others = [c for c in table.columns if c not in (*used, *table.chosen) and _may_count(table, c)]
    numeric = [column for column in others if table.has_numbers(column)]
    if not has_ages and (by_age := _age_columns(table, others, wanted)):
        sums = [column for column in numeric if is_total(table.header[column])]
        if len(sums) == 1 and (groups := wanted[AGE]) and groups.is_everybody:
            return sums, False
        if rest := [c for c in numeric if c not in by_age and not is_total(table.header[c])]:
            table.tell(f"{table.name}: the numbers under {table.names(rest)} are left out.")
        return by_age, True
    # An empty column may be the one that was meant, so it counts among the choices.
    choices = [c for c in others if c in numeric or all(map(is_missing, table.cells[:, c]))]
    choices = [c for c in choices if name_key(table.header[c]) in _COUNTS] or choices
    if len(choices) == 1:
        return choices, False
    if not choices:
        raise InputError(
            f"{table.name} has no counts among its columns {table.names()}. If each row is one "
            "case, give line_list=True. If one column does hold counts, give its name as value."
        )
    likeliest = next((c for c in numeric if _CASES.search(name_key(table.header[c]))), choices[-1])
    raise InputError(
        f"{table.name} has numbers in {table.names(choices)}. Name the counts, as in "
        f"{spelled('value', str(table.header[likeliest]))}. If the columns are age "
        "groups, list them as ages. If each row is one case, give line_list=True."
    )


def _may_count(table: Table, column: int) -> bool:
    name = table.header[column]
    if name == "" or name in OWN_PERIODS or unit_named(name) or _IDENTIFIERS & set(words(name)):
        return False
    if _NUMBERING.fullmatch(name_key(name)) and len(set(table.cells[:, column])) == len(table):
        return False
    return not ("dat" in name_key(name) and holds_dates(table, column))


def _age_columns(table: Table, others: list[int], wanted: Wanted) -> list[int]:
    across, groups = name_key(table.across), wanted[AGE]
    if across in map(name_key, SIZE_COLUMNS):
        return []
    by_age = [
        column
        for column, name in ((c, table.header[c]) for c in others)
        if (groups and groups.same(name) is not None)
        or (across in map(name_key, AGE_COLUMNS) and not is_total(name))
        or ((len(others) > 1 or not is_numeral(name)) and (_is_age(name) or is_mangled(name)))
    ]
    rest = [c for c in others if c not in by_age and not is_total(table.header[c])]
    # One such name among other columns of numbers is too little to go on.
    return by_age if len(by_age) > 1 or not any(map(table.has_numbers, rest)) else []


def _is_age(name: object) -> bool:
    return parse_band(name) is not None and not any(w in name_key(name) for w in ("size", "person"))
