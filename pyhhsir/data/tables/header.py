"""Find the table among the rows of a file: below its titles, and above its notes."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from pyhhsir.data.tables.cells import Row, is_numeral, name_key
from pyhhsir.data.tables.dates import is_date
from pyhhsir.errors import InputError

_SAMPLE_ROWS = 100
_NOTE = re.compile(
    r"#(?![A-Z/0]+[!?]|N/A|\d|#)|[*©]|___|(sources?|notes?|quelle)\b|footnote|[a-z ]+ :$",
    re.IGNORECASE,
)
# A unit that scales the numbers below it must not be passed over.
_UNIT = re.compile(
    r"[-–—]*|#[a-z][\w+ ]*|(?!.*(%|thousand|million|cent))[(\[]\D*[)\]]", re.IGNORECASE
)


def split_header(
    rows: list[Row], name: str, known: Collection[str], header_line: int | None
) -> tuple[Row, list[Row]]:
    """Return the header and the rows of data. `known` holds the keys of expected columns."""
    if not rows:
        raise InputError(f"{name} holds no table. Save or export it again.")
    if header_line is None:
        place = _find_header(rows[:_SAMPLE_ROWS], known)
    else:
        place = next((p for p, (line, _) in enumerate(rows) if line == header_line), -1)
        if place < 0:
            raise InputError(f"header_line is {header_line}, but {name} has nothing on that line.")
    body = [row for row in rows[place + 1 :] if not str(row[1][0]).startswith("# ")]
    del body[_end_of_data(body, sum(cell != "" for cell in rows[place][1])) :]
    if body and all(isinstance(cell, str) and _UNIT.fullmatch(cell) for cell in body[0][1]):
        del body[0]
    if not body:
        raise InputError(
            f"{name} has no rows below its header on line {rows[place][0]}. Save it again with "
            "its data, or give the line of the column names as header_line."
        )
    return rows[place], body


def find_square(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """Return a header of column numbers, and the rows, for a square of numbers without labels."""
    filled = [
        (line, [cell for cell in cells if cell != ""]) for line, cells in rows if cells[0] != "#"
    ]
    body: list[Row] = [row for row in filled if all(map(is_numeral, row[1]))]
    if not body or any(len(cells) != len(body) for _, cells in body):
        return None
    # Only titles and notes may stand beside it. A row of names would be a header.
    others = [cells for _, cells in filled if not all(map(is_numeral, cells))]
    if any(len(cells) >= len(body) and not _is_note(cells) for cells in others):
        return None
    return (0, list(range(len(body)))), body


def _end_of_data(body: list[Row], width: int) -> int:
    """Leave out the notes at the end, and lines of text below a note or an empty line."""
    end = len(body)
    for place in reversed(range(len(body))):
        line, cells = body[place]
        is_text = width > 1 and not any(cell != "" for cell in cells[1:]) and not is_date(cells[0])
        if not (is_text or 2 * len(cells) < width or _is_note(cells)):
            break
        is_prose = (is_text and len(str(cells[0]).split()) > 2) or _NOTE.match(str(cells[0]))
        is_apart = is_prose and place > 0 and line > body[place - 1][0] + 1
        end = place if is_apart or _is_note(cells) else end
    return end


def _is_note(cells: Sequence[Any]) -> bool:
    """Recognise a comment or a footnote. Other stray text is left for a reader to refuse."""
    first = cells[0] or next(cell for cell in cells if cell != "")
    if not (isinstance(first, str) and _NOTE.match(first)):
        return False
    alone = sum(cell != "" for cell in cells) == 1
    return alone or first.startswith("# ") or ":" in first


def _find_header(rows: list[Row], known: Collection[str]) -> int:
    """Choose among the rows that span the table, which titles and group names do not."""
    filled = [{c for c, cell in enumerate(cells) if cell != ""} for _, cells in rows]
    several = [
        columns
        for columns, (_, cells) in zip(filled, rows, strict=True)
        if len(columns) > 1 and not _is_note(cells)
    ]
    ends = Counter(max(columns) for columns in several or filled)
    end = max(ends, key=lambda column: (ends[column], column))
    # The first name may be missing: it is the corner of a wide table.
    needed = sorted(c for c in set().union(*several or filled) if c <= end)[1:]

    first = narrow = None
    for place, (_, cells) in enumerate(rows):
        hits = sum(name_key(cell) in known for cell in cells if cell != "")
        spans = filled[place].issuperset(needed)
        if hits > 1 or (spans and hits and not _is_note(cells)):
            return place
        if _is_note(cells):
            continue
        if not spans:
            narrow = (place, hits) if len(filled[place]) > 1 else narrow
            continue
        # A row of numbers below a short header is data, and the header has lost a name.
        numbers = sum(map(is_numeral, cells))
        if (
            first is None
            and narrow
            and numbers
            and (narrow[1] or numbers == len(filled[place]) > len(needed))
        ):
            return narrow[0]
        first = place if first is None else first
        if numbers:
            break  # Looking further could skip rows of data.
    return first or 0
