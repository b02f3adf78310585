"""Read a household study: how many homes had each number of susceptibles and of infected."""

import json

import numpy as np
import pandas as pd

from pyhhsir.data.people import HOUSEHOLD_IDS
from pyhhsir.data.tables.bands import SIZE_COLUMNS
from pyhhsir.data.tables.cells import is_numeral, is_total, name_key
from pyhhsir.data.tables.table import Options, Source, Table, read_table
from pyhhsir.errors import DataWarning, InputError, listing, warn
from pyhhsir.files.text import printable
from pyhhsir.model.labels import SIZE

KEYS = [SIZE, "susceptibles", "infected"]

_SUSCEPTIBLES = ("susceptibles", "susceptible", "number of susceptibles", "at risk")
_INFECTED = ("infected", "number infected", "no infected", "infections", "cases", "final size")
_HOUSEHOLDS = ("households", "number of households", "homes", "count", "frequency", "freq")
_MOST_MEMBERS = 60
_MOST_HOUSEHOLDS = 1e12
_LAYOUT = "A study needs the columns susceptibles, infected and households."


def read_study(source: Source, options: Options) -> pd.DataFrame:
    """Return `households` for each combination of KEYS that occurs."""
    known = [*_SUSCEPTIBLES, *_INFECTED, *_HOUSEHOLDS, *SIZE_COLUMNS]
    table = read_table(source, "the table", known, options).without_total()
    size = table.find(SIZE_COLUMNS)
    at_risk, infected = table.find(_SUSCEPTIBLES), table.find(_INFECTED)
    at_risk = size if at_risk is None else at_risk
    tops = [c for c in table.columns if is_numeral(table.header[c])]
    named = [column for column in (at_risk, infected) if column is not None]
    if tops and len(named) == 1:
        study = _wide(table, named[0], tops, infected_down=at_risk is None)
    else:
        at_risk = table.require_ours(_SUSCEPTIBLES, _LAYOUT) if at_risk is None else at_risk
        study = _long(table, size, at_risk, table.require_ours(_INFECTED, _LAYOUT))
    study = study[(study["households"] > 0) & (study["susceptibles"] > 0)]
    if study.empty:
        raise InputError(f"{table.name} counts no household with a susceptible member. {_LAYOUT}")
    return study.astype(np.int64).groupby(KEYS, as_index=False).sum()


def _long(table: Table, size: int | None, at_risk: int, infected: int) -> pd.DataFrame:
    columns = [at_risk if size is None else size, at_risk, infected]
    values = _people(table, columns)
    members, susceptibles, cases = values.T
    table.refuse(susceptibles > members, [at_risk], "which is more than the household's size.")
    tally = table.find(_HOUSEHOLDS)
    if tally is None:
        homes = np.ones(len(table))
        _check_list_of_homes(table, columns, values)
    else:
        homes = _whole_numbers(table, [tally])[:, 0]
        _warn_of_repeats(table, [*columns, tally], values)
    table.refuse(
        (cases > susceptibles) & (homes > 0),
        [infected],
        "which is more than that row's susceptibles. Count all who could be infected at the start "
        "as susceptibles, the first case included.",
    )
    return pd.DataFrame(values, columns=KEYS).assign(households=homes)


def _wide(table: Table, side: int, tops: list[int], infected_down: bool) -> pd.DataFrame:
    """Read a table with one of the two numbers down the side, and the other along the top."""
    inexact = [c for c in table.columns if str(table.header[c])[:1] in tuple("0123456789<>≤≥")]
    if inexact := [c for c in inexact if c not in tops]:
        raise InputError(
            f"{table.name} has the column {table.names(inexact)}, but each must stand for one "
            "exact number of people. Split or remove it."
        )
    top = table.of_header(tops, "a column's name")
    down, along = np.broadcast_arrays(_people(table, [side]), _people(top, [0]).T)
    susceptibles, cases = (along, down) if infected_down else (down, along)
    homes = _whole_numbers(table, tops, missing=0)
    table.refuse(
        (cases > susceptibles) & (homes > 0),
        tops,
        "but those homes would have more infected than susceptibles. Check which of the two runs "
        "down the side: the first column's name says so.",
    )
    _warn_of_repeats(table, [side, *tops], down)
    cells = np.stack([susceptibles, susceptibles, cases, homes], axis=-1).reshape(-1, 4)
    return pd.DataFrame(cells, columns=[*KEYS, "households"])


def _whole_numbers(table: Table, columns: list[int], missing: float = np.nan) -> np.ndarray:
    values = np.nan_to_num(table.numbers(columns, counts=True), nan=missing)
    whole = (values >= 0) & (values <= _MOST_HOUSEHOLDS) & (values == np.rint(values))
    table.refuse(
        ~whole,
        columns,
        "but must be a whole number, 0 or more. Give counts, and not shares, or remove the row.",
    )
    return values


def _people(table: Table, columns: list[int]) -> np.ndarray:
    people = _whole_numbers(table, columns)
    problem = f"but a home can have up to {_MOST_MEMBERS}. Check the column, or remove the row."
    table.refuse(people > _MOST_MEMBERS, columns, problem)
    return people


def _others(table: Table, used: list[int]) -> list[int]:
    """Return the columns that are not used, and that may mean something."""
    ids = {"", "id", *map(name_key, HOUSEHOLD_IDS)}
    named = [c for c in table.columns if name_key(table.header[c]) not in ids]
    return [c for c in named if c not in used and not is_total(table.header[c])]


def _check_list_of_homes(table: Table, used: list[int], values: np.ndarray) -> None:
    """Make sure that a table without a column of counts has a row for each home."""
    numeric = [column for column in _others(table, used) if table.has_numbers(column)]
    if len(np.unique(values, axis=0)) == len(table):
        table.require_ours(
            _HOUSEHOLDS, f"No two rows are alike, so it is no list of homes. {_LAYOUT}"
        )
    if numeric:
        warn(
            f"{table.name} has no column 'households', so each row counts as one home. If "
            f"{table.names(numeric)} says how many homes a row stands for, name it 'households'.",
            DataWarning,
        )


def _warn_of_repeats(table: Table, used: list[int], keys: np.ndarray) -> None:
    """Tell the user if a table of counts holds several studies, which get pooled."""
    repeats = pd.DataFrame(keys).duplicated().to_numpy()
    if not repeats.any():
        return
    advice = "Remove any row that is there by mistake."
    for column in _others(table, used):
        if len(values := pd.unique(table.cells[:, column])) > 1:
            choice = json.dumps({str(table.header[column]): str(values[0])}, ensure_ascii=False)
            advice = (
                f"{table.names([column])} has the values {listing(values)}. To fit one of them, "
                f"give select={printable(choice)}."
            )
            break
    place = table.place(int(repeats.argmax()))
    warn(
        f"{table.name}, {place}: an earlier row counts the same kind of home, and the two are "
        f"added up. {advice}",
        DataWarning,
    )
