"""Split CSV and its relatives into rows."""

import csv
import io
import re
import sys
from collections import Counter
from contextlib import suppress
from itertools import islice

from pyhhsir.data.tables.cells import Row
from pyhhsir.errors import InputError
from pyhhsir.files import limits

# A tie goes to the first of these: a comma may be a decimal mark, but the others only separate.
_SEPARATORS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;]* *(?=\n)', re.IGNORECASE)
_SPACED_NUMBERS = re.compile(r" *\S+( +[-+.\d][-+.\deE]*)+\s*$")
# Eurostat's TSV packs its labels into the first column, and puts flags after numbers: "12 p".
_EUROSTAT = re.compile(r"\w+(,\w+)+\\\w+\t")
_FLAGS = re.compile(r"(?<=[\d:]) [a-z@A-Z]*(?=[\t\n]|$)")
_SAMPLE_LINES = 200


def read_rows(text: str, name: str, separator: str | None) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the separator between their cells."""
    if declared := _DECLARATION.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    if _EUROSTAT.match(text):
        text = _FLAGS.sub("", text).replace(",", "\t")
        text = re.sub(r"\\\w+", "", text, count=1)
    if separator is None:
        sample = [line for line in islice(io.StringIO(text), _SAMPLE_LINES) if line.strip()]
        separator = max(_SEPARATORS, key=lambda mark: _regularity(sample, mark))
        if sample and not _regularity(sample, separator):
            # Spaces count only between numbers, since a lone column of text has them too.
            separator = " " if _SPACED_NUMBERS.match(sample[len(sample) // 2]) else ","
    lines = text.count("\n")
    limits.require_within(name, lines, limits.TABLE_LINES, "lines")
    limits.require_within(name, text.count(separator) + lines, limits.TABLE_CELLS, "cells")

    # A strict reader refuses a quote that is never closed, which would swallow the later rows.
    # It also refuses spaces after a closing quote, which do no harm.
    text = re.sub(f'" +(?=[{re.escape(separator)}\n])', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    line = 1
    try:
        for raw in reader:
            # Long tables repeat few texts, and the garbage collector passes over tuples of them.
            cells = tuple(map(sys.intern, map(str.strip, raw)))
            if any(cells):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: the cells cannot be told apart ({error}). "
            'Look for a quote (") that is not closed, or give the right separator.'
        ) from None
    if separator in " \t" and text[:1] == '"' and len(rows) > 1:
        # R's write.table gives the column of row names no name, and no cell for one.
        line, names = rows[0]
        if all(len(cells) == len(names) + 1 for _, cells in rows[1:]):
            rows[0] = line, ("", *names)
    return rows, separator


def _regularity(lines: list[str], separator: str) -> int:
    """Count the lines that a separator splits into the most common number of cells."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        widths.update(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    return max((count for width, count in widths.items() if width > 1), default=0)
