"""Write tables for spreadsheets, in which text must stay text."""

import io
import re
from pathlib import Path

import pandas as pd

from pyhhsir.files.atomic import PathLike, atomic_write

# What a spreadsheet would run as a formula, or turn into a date as it does with the ages "5-9".
_NOT_TAKEN_AS_TEXT = re.compile(
    r"\s*[=+\-@\t\r].*|(0?[1-9]|1[0-2])[-/]\d{1,2}|([12]\d|3[01])[-/](0?[1-9]|1[0-2])", re.DOTALL
)


def save_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table, without its index, as .xlsx or else as CSV.

    CSV has no types, so text that a spreadsheet would misread gets a leading apostrophe.
    """
    with atomic_write(path) as draft:
        if draft.suffix.lower() == ".xlsx":
            _write_workbook(table, draft)
        else:
            guarded = table.map(_guard).rename(columns=_guard)
            # Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
            text = guarded.to_csv(index=False, lineterminator="\n")
            draft.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def _guard(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TAKEN_AS_TEXT.fullmatch(cell) else cell


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    # Built in memory, because an archive that fails on a full disk fails again as it is closed.
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        table.to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
    path.write_bytes(content.getvalue())
