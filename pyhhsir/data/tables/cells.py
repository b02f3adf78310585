"""What a single cell or column name looks like, before its column is known."""

import re
import unicodedata
from numbers import Real
from typing import Any

from pyhhsir.files.text import printable

# The number of a line in its file, and its cells. An empty cell is "", and text has no padding.
Row = tuple[int, list[Any]]

MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "nan", "null", "-", "–", "—", ".", ".."])

_NUMERAL = re.compile(r"[-+−]?[.,]?\d[\d.,．，'’\s]*(e[-+]?\d+)?", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand|sub)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt|overall|all)"
    r"(ages?|agegroups|sizes|households?|householdsizes|people|persons|population)?"
)


def name_key(name: object) -> str:
    """Reduce a column's name to its letters and digits, so that "In Bed" matches "in_bed"."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def is_missing(cell: Any) -> bool:
    """Tell whether a cell is empty or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in MISSING


def is_numeral(cell: Any) -> bool:
    """Tell whether a cell looks like a number, in any spelling."""
    return bool(_NUMERAL.fullmatch(cell)) if isinstance(cell, str) else isinstance(cell, Real)


def is_total(cell: Any) -> bool:
    """Tell whether a label marks a sum of other rows or columns."""
    return isinstance(cell, str) and _TOTAL.fullmatch(name_key(cell)) is not None


def quote(cell: Any) -> str:
    """Show a cell in a message."""
    text = printable(str(cell))
    return "empty" if not text else repr(text if len(text) <= 60 else f"{text[:57]}...")


class CellError(Exception):
    """A cell cannot be read. The table that holds it adds its line and column."""

    def __init__(self, cell: Any, problem: str) -> None:
        super().__init__(problem)
        self.cell = cell
