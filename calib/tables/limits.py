"""Limits of size, which keep a wrong file from exhausting time or memory."""

from calib.errors import InputError

FILE_BYTES = 2_000_000_000
CELLS = 100_000_000
LINE_CHARACTERS = 4_000_000
IRREGULAR_LINES = 200_000
WORKBOOK_BYTES = 250_000_000
WORKBOOK_CELLS = 5_000_000


def check(amount: float, limit: int, what: str, fix: str = "Export fewer rows or columns.") -> None:
    """Refuse an amount that is past its limit."""
    if amount > limit:
        raise InputError(f"there are more than {limit:,} {what}, which is the limit. {fix}")
