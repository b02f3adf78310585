"""Read labels of ages and household sizes as ranges, so that "a_0_9" matches "0–9"."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from pyhhsir.data.tables.cells import CellError, is_missing
from pyhhsir.data.tables.dates import MONTHS, is_date
from pyhhsir.files import limits
from pyhhsir.model.labels import Label, label_key

AGE_COLUMNS = ("age", "age_group", "age_band", "age_class", "age_range", "age_years", "ages")
SIZE_COLUMNS = ("household_size", "hh_size", "household_sizes", "size_of_household", "size")

_FILLER = re.compile(
    r"(?<![a-z])(a|x|y|age ?group|age[ds]?|years?|yrs?|old|hh|households?|size|persons?|people"
    r"|members?)(?![a-z])"
)
_NUMBER = r"(\d{1,9})(?:\.0+)?"
_FORMS = (
    (rf"{_NUMBER}", lambda a: (a, a)),
    (rf"{_NUMBER}(?: ?(?:-|to|bis|\.\.) ?| ){_NUMBER}", lambda a, b: (a, b)),
    (rf"\[{_NUMBER}, ?{_NUMBER}\]", lambda a, b: (a, b)),
    (rf"\[{_NUMBER}, ?{_NUMBER}\)", lambda a, b: (a, b - 1)),
    (rf"\({_NUMBER}, ?{_NUMBER}\]", lambda a, b: (a + 1, b)),
    (rf"{_NUMBER} to under {_NUMBER}", lambda a, b: (a, b - 1)),
    (rf"{_NUMBER} ?(?:\+|plus|(?:and|or|&) (?:over|older|more|above|up))", lambda a: (a, math.inf)),
    (rf"(?:>=|≥) ?{_NUMBER}", lambda a: (a, math.inf)),
    (rf"\[{_NUMBER}, ?inf\)", lambda a: (a, math.inf)),
    (rf"(?:<|under|less than) ?{_NUMBER}", lambda b: (0, b - 1)),
    (rf"(?:<=|≤) ?{_NUMBER}", lambda b: (0, b)),
)
_MONTH = f"(?:{'|'.join(MONTHS)}|mär|mrz|mai|okt|dez)[a-z]*\\.?"
_HALF_DATE = re.compile(rf"\d\d?[-./ ]+{_MONTH}|{_MONTH}[-/ ]\d+", re.IGNORECASE)


class Band(NamedTuple):
    """Whole years, or household sizes, from `low` to `high` inclusive."""

    low: float
    high: float

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"{self.low:.0f}+"
        return f"{self.low:.0f}" if self.low == self.high else f"{self.low:.0f}-{self.high:.0f}"

    def holds(self, other: "Band") -> bool:
        """Tell whether all of `other` lies in this band."""
        return self.low <= other.low and other.high <= self.high


def parse_band(label: Any) -> Band | None:
    """Return the range that a label spells, or None for a name such as "adults"."""
    if isinstance(label, pd.Interval) and label.closed == "both":
        label = f"[{label.left}, {label.right}]"
    text = unicodedata.normalize("NFKC", str(label)).casefold().replace("_", " ")
    if re.fullmatch(r"\d(\.\d+)?e\+0\d", text):
        text = str(float(text))
    text = " ".join(_FILLER.sub(" ", re.sub("[\u2010-\u2015\u2212]", "-", text)).split())
    for pattern, bounds in _FORMS:
        if match := re.fullmatch(pattern, text):
            band = Band(*bounds(*map(int, match.groups())))
            return band if band.low <= band.high else None
    return None


def is_mangled(label: Any) -> bool:
    """Tell whether a spreadsheet took a label such as 5-9 for a date."""
    if isinstance(label, datetime.date) or is_date(label) or _HALF_DATE.fullmatch(str(label)):
        return True
    band = parse_band(label)
    return band is not None and band.low == band.high and 10_000 < band.low < 80_000


def age_label(cell: Any) -> str:
    """Return the usual spelling of an age label."""
    band = _checked_band(cell)
    if band is not None and band.low > limits.AGE:
        raise CellError(cell, f"but no age is above {limits.AGE}. Correct it.")
    return str(band or " ".join(unicodedata.normalize("NFKC", str(cell)).split()))


def size_label(cell: Any) -> str:
    """Return the usual spelling of a household size."""
    band = _checked_band(cell)
    if band is None or band.high not in (band.low, math.inf):
        raise CellError(cell, 'but a household size is a whole number, or open as in "5+".')
    if not 1 <= band.low <= limits.HOUSEHOLD_SIZE:
        raise CellError(cell, f"but a household holds from 1 to {limits.HOUSEHOLD_SIZE} people.")
    return str(band)


def open_last(labels: Sequence[str]) -> list[str]:
    """Read a lone number above a series of ranges as open, as in 60-69, 70-79, 80."""
    bands = [band for band in map(parse_band, set(labels)) if band is not None]
    if len(bands) > 2:
        before, last = sorted(bands)[-2:]
        if last.low == last.high == before.high + 1 and before.low < before.high:
            return [f"{label}+" if label == str(last) else label for label in labels]
    return list(labels)


def find_overlap(labels: Sequence[Label]) -> tuple[Label, Label] | None:
    """Return two labels whose ranges share a year or a size, if there are any."""
    bands = [(label, band) for label in labels if (band := parse_band(label)) is not None]
    for (first, a), (second, b) in combinations(bands, 2):
        if a.low <= b.high and b.low <= a.high:
            return first, second
    return None


class Groups:
    """The labels that the user asked for, which the labels of a file are matched to."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self.labels = tuple(labels)
        usual = open_last([str(parse_band(label) or label) for label in labels])
        self.bands = [parse_band(label) for label in usual]
        self._positions = {
            label_key(label): position
            for spelling in (usual, labels)
            for position, label in enumerate(spelling)
        }

    def same(self, label: Any) -> int | None:
        """Return the position of the group that `label` is another spelling of."""
        usual = label_key(parse_band(label) or label)
        return self._positions.get(label_key(label), self._positions.get(usual))

    def around(self, band: Band | None) -> int | None:
        """Return the position of the only group that holds all of `band`."""
        found = [p for p, own in enumerate(self.bands) if band and own and own.holds(band)]
        return found[0] if len(found) == 1 else None


def _checked_band(cell: Any) -> Band | None:
    if is_missing(cell):
        raise CellError(cell, "but a label is needed. Fill it in; repeat it for merged cells.")
    if is_mangled(cell):
        raise CellError(
            cell,
            "which looks like a range such as 5-9 that a spreadsheet turned into a date. "
            "Format the cells as text and type the labels again.",
        )
    return parse_band(cell)
