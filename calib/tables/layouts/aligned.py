"""Names of several words and several lines, placed by where they stand above the numbers."""

from collections.abc import Sequence

import numpy as np

from calib.tables.splitting import PHRASE, WORD
from calib.tables.table import Table
from calib.tables.wording import quote

_SAMPLE_ROWS = 200
_SLACK = 4
"""By fewer characters than this, a short name may miss the short numbers below it."""


def name_by_alignment(table: Table, header: Sequence[str], rows: Sequence[str]) -> None:
    """Name the columns from the lines of `header`, or leave them without names and say so."""
    titles = _placed(header, rows[:_SAMPLE_ROWS], len(table.columns))
    table.rename(titles or ())
    if titles is None:
        table.header_line = None
        table.notes.append(
            f"The names ({quote(' '.join(header))}) do not line up with the columns, and were left out. "
            "Give the columns by position."
        )


def _placed(header: Sequence[str], rows: Sequence[str], width: int) -> list[str] | None:
    found = [[word.span() for word in WORD.finditer(row)] for row in rows]
    spans = np.array([row for row in found if len(row) == width])
    if not len(spans):
        return None
    starts, ends = spans[:, :, 0].min(axis=0), spans[:, :, 1].max(axis=0)
    lines = [_cells(line, starts, ends) for line in header if line.strip()]
    if not lines or lines[-1] is None:
        return None
    # A higher line that does not fit is a title over several columns.
    return [" ".join(filter(None, words)) for words in zip(*filter(None, lines), strict=True)]


def _cells(line: str, starts: np.ndarray, ends: np.ndarray) -> list[str] | None:
    """Give each phrase to the column under it. One that stands over nothing heads an empty column."""
    phrases = list(PHRASE.finditer(line))
    overlaps = np.array([np.minimum(ends, p.end()) - np.maximum(starts, p.start()) for p in phrases])
    under = overlaps > 0
    if len(phrases) == len(starts) and (overlaps.argmax(axis=1) == np.arange(len(starts))).all():
        return [phrase[0] for phrase in phrases]
    if (under.sum(axis=0) > 1).any() or (under.sum(axis=1) > 1).any():
        return None
    nearest = overlaps.argmax(axis=0)
    return [
        phrases[own][0] if overlaps[own, column] > -_SLACK and overlaps[own].argmax() == column else ""
        for column, own in enumerate(nearest)
    ]
