"""Read the rows of one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from pyhhsir.data.tables.cells import Row, is_numeral, name_key
from pyhhsir.errors import InputError, listing, suggestion
from pyhhsir.files import limits

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_SAMPLE_ROWS = 100


def is_workbook(data: bytes) -> bool:
    """Recognise a spreadsheet, new or old, by its first bytes."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_rows(data: bytes, name: str, sheet: str | None) -> list[Row]:
    """Return the rows that are not empty, from `sheet` or else the only sheet with a table."""
    try:
        has_formulas = _inspect(data, name)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose if it saved the file.
            warnings.simplefilter("ignore", UserWarning)
            with closing(_open(data, values=True)) as book:
                chosen = _choose(book, name, sheet)
                if has_formulas:
                    with closing(_open(data, values=False)) as formulas:
                        _require_results(chosen, formulas[chosen.title], name)
                return list(_rows(chosen, name))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, XML or openpyxl.
        raise InputError(
            f"{name} cannot be read as an xlsx workbook. It is damaged, locked by a password or "
            "in another format, such as xls or ods. Save it as xlsx or CSV."
        ) from error


def _inspect(data: bytes, name: str) -> bool:
    """Refuse a workbook that unpacks to too much, and tell whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        unpacked, most = sum(part.file_size for part in parts), limits.UNPACKED_WORKBOOK_BYTES
        if unpacked > most:
            raise InputError(
                f"{name} unpacks to {unpacked // limits.MEGABYTE} MB, but the limit for a "
                f"workbook is {most // limits.MEGABYTE} MB. Save the table as CSV."
            )
        return any(_FORMULA.search(archive.read(p)) for p in parts if "worksheets/" in p.filename)


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl  # Slow to import, and most tables are CSV.

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    for sheet in book.worksheets:
        # Some programs declare a wrong extent, which would cut the table short.
        sheet.reset_dimensions()
    return book


def _choose(book: Any, name: str, title: str | None) -> Any:
    if title is not None:
        exact = [sheet for sheet in book.worksheets if sheet.title == title]
        near = [sheet for sheet in book.worksheets if name_key(sheet.title) == name_key(title)]
        if len(exact or near) == 1:
            return (exact or near)[0]
        raise InputError(
            f"{name} has no sheet {title!r}. Its sheets are {listing(book.sheetnames)}."
            f"{suggestion(title, book.sheetnames)}"
        )
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = visible if len(visible) == 1 else [s for s in visible if _holds_numbers(s, name)]
    if len(tables) != 1:
        titles = [sheet.title for sheet in tables or book.worksheets]
        raise InputError(
            f'{name} has the sheets {listing(titles)}. Choose one, as in sheet="{titles[0]}".'
        )
    return tables[0]


def _holds_numbers(sheet: Any, name: str) -> bool:
    rows = [cells for _, cells in islice(_rows(sheet, name), _SAMPLE_ROWS)]
    return any(len(cells) > 1 and any(map(is_numeral, cells)) for cells in rows[1:])


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(values)
        limits.require_within(name, line, limits.TABLE_LINES, "rows or more")
        limits.require_within(name, count, limits.TABLE_CELLS, "cells or more")
        cells = list(map(_cell, values))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield line, cells


def _cell(value: Any) -> Any:
    # As text, TRUE is not taken for the number 1.
    if isinstance(value, str | bool):
        return str(value).strip()
    return "" if value is None else value


def _require_results(values: Any, formulas: Any, name: str) -> None:
    """Refuse a formula that was saved without its result, and so would pass for an empty cell."""
    for shown, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for value, formula in zip(shown, written, strict=True):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                raise InputError(
                    f"{name}, cell {formula.coordinate}: the formula has no stored result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
