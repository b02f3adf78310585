"""The one reader of tables: CSV and its relatives, xlsx, and pandas objects."""

import dataclasses
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NoReturn, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from pyhhsir.data.tables import delimited, workbook
from pyhhsir.data.tables.cells import (
    CellError,
    Row,
    is_missing,
    is_numeral,
    is_total,
    name_key,
    quote,
)
from pyhhsir.data.tables.dates import ORDERS, parse_dates
from pyhhsir.data.tables.header import split_header
from pyhhsir.data.tables.numerals import parse_numbers
from pyhhsir.errors import InputError, listing, require_choice, suggestion
from pyhhsir.files import limits
from pyhhsir.files.atomic import PathLike
from pyhhsir.files.text import decode, encoding_advice, is_undecoded, printable, read_bytes
from pyhhsir.model.scalars import whole_number

Source: TypeAlias = PathLike | pd.DataFrame | pd.Series


class Options(TypedDict, total=False):
    """What every reader can be told about a file that leaves it in doubt."""

    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    date_order: str | None
    header_line: int | None


@dataclasses.dataclass(frozen=True)
class Table:
    """Cells as they were written. A reader converts only the columns that it uses.

    Attributes:
        name: What messages call the table.
        header: The name of each column, or "" for a first column that has none.
        cells: Objects by row and column. An empty cell is "".
        lines: The number that messages give each row.
        options: The user's options, and the separator that was found.
        across: What the column names are labels of, where a DataFrame says so.
    """

    name: str
    header: tuple[Any, ...]
    cells: np.ndarray
    lines: np.ndarray
    options: Options
    across: str = ""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> range:
        """The positions of all columns."""
        return range(len(self.header))

    def find(self, names: Iterable[str]) -> int | None:
        """Return the column with the first of `names` that the table has."""
        for name in names:
            exact = [c for c in self.columns if str(self.header[c]) == name]
            found = [c for c in self.columns if name_key(self.header[c]) == name_key(name)]
            if len(found) > 1 and len(exact) != 1:
                raise InputError(f"{self.name} has {len(found)} columns named {name!r}. Keep one.")
            if found:
                return (exact or found)[0]
        return None

    def require(self, names: Sequence[str], fix: str = "") -> int:
        """Return the column that `find` gives, refusing a table without one."""
        column = self.find(names)
        if column is not None:
            return column
        near = suggestion(names[0], [printable(str(name)) for name in self.header])
        unread = next((name for name in map(str, self.header) if is_undecoded(name)), None)
        advice = f" {encoding_advice(unread)}" if unread and not names[0].isascii() else near
        raise InputError(
            f"{self.name} has no column {names[0]!r}. Its columns are {self.names()}.{advice} "
            f"{fix}".rstrip()
        )

    def names(self, columns: Iterable[int] | None = None) -> str:
        """List column names for a message."""
        chosen = self.columns if columns is None else columns
        return listing(printable(str(self.header[column])) for column in chosen)

    def has_numbers(self, column: int) -> bool:
        """Tell whether any cell of a column looks like a number."""
        return any(map(is_numeral, pd.unique(self.cells[:, column])))

    def select(self, rows: np.ndarray) -> "Table":
        """Return the table with only some of its rows."""
        return dataclasses.replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def without_total(self) -> "Table":
        """Return the table without a last row that is headed "Total" or the like."""
        first = next((cell for cell in self.cells[-1] if cell != ""), "")
        return self.select(np.arange(len(self) - 1)) if is_total(first) and len(self) > 1 else self

    def convert(self, column: int, read: Callable[[Any], Any]) -> np.ndarray:
        """Apply `read`, which may raise CellError, to each cell of a column."""
        return self._parse([column], lambda cells: {cell: read(cell) for cell in cells})[:, 0]

    def numbers(self, columns: Sequence[int], *, counts: bool = False) -> np.ndarray:
        """Return columns as floats, with NaN where a value is missing.

        Between commas, 1.234 has a decimal point. Not so for `counts`, where it is as likely to
        mean 1234.
        """
        usual = "." if self.options.get("separator") == "," and not counts else None
        decimal = self.options.get("decimal")
        return self._parse(columns, lambda c: parse_numbers(c, decimal, usual)).astype(float)

    def dates(self, column: int) -> np.ndarray:
        """Return a column as days of the calendar."""
        order = self.options.get("date_order")
        return self._parse([column], lambda c: parse_dates(c, order))[:, 0].astype("datetime64[D]")

    def refuse(self, bad: np.ndarray, columns: Sequence[int], problem: str) -> None:
        """Raise for the first cell of `columns` that `bad` marks, if there is one."""
        if bad.any():
            row, place = np.argwhere(bad.reshape(len(self), -1))[0]
            self.fail(row, columns[place], problem)

    def fail(self, row: int, column: int, problem: str) -> NoReturn:
        """Raise an error that names a cell's line, column and value."""
        title = quote(self.header[column]) if self.header[column] != "" else "the first column"
        cell = quote(self.cells[row, column])
        raise InputError(f"{self.name}, {self.place(row)}: {title} is {cell}, {problem}")

    def place(self, row: int) -> str:
        """Name a row for a message."""
        return f"{'line' if self.options.get('separator') else 'row'} {self.lines[row]}"

    def _parse(
        self, columns: Sequence[int], parse: Callable[[list[Any]], Mapping[Any, Any]]
    ) -> np.ndarray:
        # Long tables repeat few values, so each is parsed once.
        codes, distinct = pd.factorize(self.cells[:, list(columns)].ravel())
        cells = distinct.tolist()
        try:
            for cell in cells:
                require_decoded(cell)
            parsed = parse(cells)
        except CellError as error:
            row, place = divmod(int(np.argmax(codes == cells.index(error.cell))), len(columns))
            self.fail(row, columns[place], str(error))
        values = np.fromiter((parsed[cell] for cell in cells), object, len(cells))
        return values[codes].reshape(len(self), len(columns))


def require_decoded(cell: Any) -> None:
    """Refuse a cell whose meaning depends on a code page that is not known."""
    if isinstance(cell, str) and is_undecoded(cell):
        raise CellError(cell, f"which is not UTF-8. {encoding_advice(cell)}")


def read_table(source: Source, field: str, known: Collection[str], options: Options) -> Table:
    """Read the table that is given as `field`. Column names in `known` help to find its header."""
    _check_options(options)
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_pandas(source, field, options | {"separator": None})
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{field} is a {type(source).__name__}, but must be the path of a CSV or xlsx file, "
            "or a pandas DataFrame."
        )
    name = os.fspath(source)
    data = read_bytes(source, limits.TABLE_BYTES)
    separator = None
    if workbook.is_workbook(data):
        rows = workbook.read_rows(data, name, options.get("sheet"))
    else:
        text = decode(data, name, options.get("encoding"))
        rows, separator = delimited.read_rows(text, name, options.get("separator"))
    header, body = split_header(rows, name, set(map(name_key, known)), options.get("header_line"))
    return _from_rows(header, body, name, options | {"separator": separator})


def _check_options(options: Options) -> None:
    for key in options:
        require_choice("An option", key, Options.__annotations__)
    require_choice("decimal", options.get("decimal"), (None, ".", ","))
    require_choice("date_order", options.get("date_order"), (None, *ORDERS))
    require_choice("separator", options.get("separator"), (None, *",;\t|: "))
    if options.get("header_line") is not None:
        whole_number("header_line", options["header_line"])
    if not isinstance(options.get("sheet"), str | None):
        raise InputError(f"sheet is {options['sheet']!r}, but must be the name of a sheet.")


def _from_rows(header: Row, body: list[Row], name: str, options: Options) -> Table:
    header_line, names = header
    width = max(c for c, cell in enumerate(names) if cell != "") + 1
    limits.require_within(name, width, limits.TABLE_COLUMNS, "columns")
    limits.require_within(name, width * len(body), limits.TABLE_CELLS, "cells")
    for line, row in body:
        if len(row) == width:
            continue
        # A workbook does not store empty cells. In text, a short line has lost some.
        if any(cell != "" for cell in row[width:]) or (len(row) < width and options["separator"]):
            raise InputError(
                f"{name}, line {line}: the row that starts with {quote(row[0])} has {len(row)} "
                f"cell(s), but the header on line {header_line} has {width} name(s). Give each "
                "column a name and each row a cell for it, and put quotes round a cell that holds "
                "the separator. If the header is on another line, give that as header_line."
            )
        row[:] = row[:width] + [""] * (width - len(row))
    cells = np.array([row for _, row in body], dtype=object)
    used = [c for c in range(width) if names[c] != "" or not all(map(is_missing, cells[:, c]))]
    for column in used[1:]:
        if names[column] == "":
            raise InputError(
                f"{name}, line {header_line}: column {column + 1} has values but no name. "
                "Put all the column names on one line."
            )
    lines = np.array([line for line, _ in body])
    return Table(name, tuple(names[c] for c in used), cells[:, used], lines, options)


def _from_pandas(data: pd.DataFrame | pd.Series, field: str, options: Options) -> Table:
    is_series = isinstance(data, pd.Series)
    frame = data.to_frame("value" if data.name is None else data.name) if is_series else data
    if frame.columns.nlevels > 1 or frame.empty:
        problem = "no data" if frame.empty else "several levels of column names"
        raise InputError(f"{field} has {problem}. Give one name for each column, and some rows.")
    limits.require_within(field, frame.shape[1], limits.TABLE_COLUMNS, "columns")
    limits.require_within(field, frame.size, limits.TABLE_CELLS, "cells")
    header = ["" if str(name).startswith("Unnamed: ") else name for name in frame.columns]
    columns = [frame.iloc[:, c] for c in range(frame.shape[1])]
    index = frame.index
    if is_series or any(index.names) or not index.equals(pd.RangeIndex(len(index))):
        levels = [n for n, name in enumerate(index.names) if name is None or name not in header]
        header = [index.names[n] or "" for n in levels] + header
        columns = [index.get_level_values(n) for n in levels] + columns
    cells = np.column_stack([_cells(pd.Series(column)) for column in columns])
    across = str(frame.columns.name or "")
    return Table(field, tuple(header), cells, np.arange(len(frame)), options, across)


def _cells(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    cells = column.astype(object).to_numpy(copy=True)
    cells[column.isna().to_numpy()] = ""
    if column.dtype.kind in "iufM":
        return cells
    # As text, a flag is not taken for the number 1, and a list can be compared.
    as_text = str | bool | np.bool_ | list | dict | set | np.ndarray
    plain = (str(cell).strip() if isinstance(cell, as_text) else cell for cell in cells)
    return np.fromiter(plain, object, len(cells))
