"""The sizes past which a file is refused. They lie well above real use."""

from pyhhsir.errors import InputError

MEGABYTE = 1_000_000

SCENARIO_BYTES = 32 * MEGABYTE
TABLE_BYTES = 200 * MEGABYTE
TABLE_LINES = 3_000_000
TABLE_COLUMNS = 2_000
TABLE_CELLS = 40_000_000
# A workbook is a zip file of XML, which takes far longer to read than CSV does.
UNPACKED_WORKBOOK_BYTES = 100 * MEGABYTE
LABELS = 1_000
MATRIX_CELLS = 25_000_000
HOUSEHOLD_SIZE = 100
AGE = 130
DAYS = 10_000


def require_within(name: str, count: int, most: int, noun: str) -> None:
    """Refuse a table that has more than `most` of something."""
    if count > most:
        raise InputError(
            f"{name} has {count:,} {noun}, but the limit is {most:,}. Check that it is the right "
            "table, and keep only the part that the model needs."
        )
