"""Names of several words and several lines, placed by where they stand above the numbers."""

from collections.abc import Sequence

import numpy as np

from calib.tables.splitting import PHRASE, WORD
from calib.tables.table import Table
from calib.tables.wording import quote

_SAMPLE_ROWS = 200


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
    parts: list[list[str]] = [[] for _ in range(width)]
    for line in header:
        phrases = list(PHRASE.finditer(line))
        places = list(range(width))
        if len(phrases) != width:
            if not len(spans):
                return None
            starts, ends = spans[:, :, 0].min(axis=0), spans[:, :, 1].max(axis=0)
            overlaps = [np.minimum(ends, p.end()) - np.maximum(starts, p.start()) for p in phrases]
            places = [int(overlap.argmax()) for overlap in overlaps]
            if len(set(places)) < len(places) or any((overlap > 0).sum() > 1 for overlap in overlaps):
                if line == header[-1]:
                    return None
                continue  # A title over several columns
        for place, phrase in zip(places, phrases, strict=True):
            parts[place].append(phrase[0])
    return [" ".join(words) for words in parts]
