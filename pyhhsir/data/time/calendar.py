"""Weeks, months and quarters of the calendar, as the days that they span."""

import datetime
import re
from typing import Any, NamedTuple

from pyhhsir.data.tables.cells import CellError
from pyhhsir.data.tables.dates import MONTHS

CALENDARS = ("iso", "mmwr")
SHORT = "month or day"  # the unit of Mar-20, which is how spreadsheets write both
EPOCH = datetime.date(1970, 1, 1)

_YEAR = r"(?P<year>(?:1[89]|20)\d\d)"
_GAP = r"[-_/., ]*"
_NUMBERS = {
    "week": rf"(?:w|wk|week|kw|ew|s|se){_GAP}(?P<number>\d\d?)",
    "month": rf"(?:m(?P<number>\d\d?)|(?P<name>{'|'.join(MONTHS)})[a-z]*)",
    "quarter": r"q(?P<number>[1-4])",
}
_FORMS = [
    *((unit, re.compile(f"x?{_YEAR}{_GAP}{number}")) for unit, number in _NUMBERS.items()),
    *((unit, re.compile(f"{number}[-_/., ]+{_YEAR}")) for unit, number in _NUMBERS.items()),
    (None, re.compile(rf"{_YEAR}[-_/ ](?P<number>\d\d?)")),
    (None, re.compile(rf"{_YEAR}(?P<number>\d\d)(\.0)?")),
    (None, re.compile(rf"(?P<number>\d\d?)[-/]{_YEAR}")),
]
_SHORT = re.compile(rf"{_NUMBERS['month']}[- ](?P<year>\d\d)")
_SEASON = re.compile(rf"{_YEAR} ?[-–/_] ?(\d\d|\d{{4}})")


class Period(NamedTuple):
    """A numbered part of a year. A label such as 2020-03 does not show its unit."""

    year: int
    number: int
    unit: str | None


def parse_period(cell: Any) -> Period | None:
    """Return the week, month or quarter that a label such as 2020-W05 or "Mar 2020" names."""
    text = re.sub("[\u2010-\u2015]", "-", str(cell).lower())
    for unit, form in _FORMS:
        if match := form.fullmatch(text):
            return Period(int(match["year"]), _number(match), unit)
    if match := _SHORT.fullmatch(text):
        return Period(datetime.datetime.strptime(match["year"], "%y").year, _number(match), SHORT)
    return None


def parse_season(cell: Any) -> int | None:
    """Return the year in which a season such as 2017/18 begins."""
    match = _SEASON.fullmatch(str(cell))
    return int(match[1]) if match and (int(match[1]) + 1 - int(match[2])) % 100 == 0 else None


def is_year(cell: Any) -> bool:
    """Tell whether a cell or a name is a year or a season."""
    return bool(parse_season(cell) or re.fullmatch(rf"{_YEAR}(\.0)?", str(cell)))


def unit_of(label: Any) -> str | None:
    """Return the unit of a label such as W05, March or Q1, which does not say of which year."""
    text = str(label).lower()
    return next((unit for unit, form in _NUMBERS.items() if re.fullmatch(form, text)), None)


def calendar_number(cell: Any, unit: str) -> int:
    """Return the number in a cell of a column of years, months, weeks or days."""
    text = str(cell).lower()
    if re.fullmatch(r"\d(\.\d+)?e\+0\d", text):
        text = str(float(text))
    if re.fullmatch(rf"{_YEAR}(\.0+)?" if unit == "year" else r"\d{1,5}(\.0+)?", text):
        return int(float(text))
    if match := re.fullmatch(_NUMBERS.get(unit, "(?!)"), text):
        return _number(match)
    raise CellError(cell, f"but must be the number of one {unit}. Correct it, or remove the row.")


def span_of(year: int, number: int, unit: str, calendar: str) -> tuple[int, int]:
    """Return the first day of a period, and the day after its last, counted from 1970.

    Raises:
        ValueError: The year has no such period.
    """
    if unit == "week":
        import epiweeks

        first = epiweeks.Week(year, number, "iso" if calendar == "iso" else "cdc").startdate()
        return (first - EPOCH).days, (first - EPOCH).days + 7
    months = {"month": 1, "quarter": 3, "year": 12}[unit]
    first = datetime.date(year, (number - 1) * months + 1, 1)
    after = (first + datetime.timedelta(31 * months)).replace(day=1)
    return (first - EPOCH).days, (after - EPOCH).days


def date_of(day: float) -> datetime.date:
    """Return the date of a day that is counted from 1970."""
    return EPOCH + datetime.timedelta(day // 1)


def _number(match: re.Match[str]) -> int:
    name = match.groupdict().get("name")
    return MONTHS.index(name) + 1 if name else int(match["number"])
