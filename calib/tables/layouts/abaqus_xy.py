"""Abaqus's XY report, which wraps a long name onto several lines, in the middle of a word."""

import re

from calib.tables.layouts.text import Layout, Text
from calib.tables.splitting import PHRASE
from calib.tables.table import Document

_LAST_LINE = re.compile(r" {4,}X {2,}\S")
# The spaces that belong in the names which Abaqus makes up, and which a line break swallows.
_LOST_SPACE = re.compile(r"\n(?=(?:PI|N|E|IP|SP): )|(?<=I:)\n|(?<= [NE]:)\n|(?<=[IS]P:)\n")


def _read(text: Text) -> Document:
    lines = [line for _, line in text]
    document = text.plain()
    for table in document.tables:
        top = last = table.lines[0] - 3
        while top > 0 and lines[top - 1].strip():
            top -= 1
        if top < last and _LAST_LINE.match(lines[last]):
            titles = _unwrapped(lines[top : last + 1])
            table.notes = [note for note in table.notes if " names" not in note]
            table.header_line, table.specimens = top + 1, {}
            table.skipped = [row for row in table.skipped if row.line <= top]
            if len(titles) != len(table.columns):
                titles, table.header_line = [], None
                table.notes.append(
                    f"The names on lines {top + 1}-{last + 1} do not line up with the columns, and were left "
                    "out. Give the columns by position."
                )
            table.rename(titles)
    return document


def _unwrapped(header: list[str]) -> list[str]:
    """The last line has the end of every name; what stands above an end comes before it."""
    ends = list(PHRASE.finditer(header[-1]))
    pieces = [piece for line in header[:-1] for piece in PHRASE.finditer(line)]
    full = max(len(piece[0]) for piece in pieces)
    starts = [""] * len(ends)
    for piece in pieces:
        under = [i for i, end in enumerate(ends) if end.start() < piece.end() and piece.start() < end.end()]
        if len(under) != 1:
            return []
        starts[under[0]] += piece[0] + (" " if len(piece[0]) < full else "\n")
    names = [start + end[0] for start, end in zip(starts, ends, strict=True)]
    return [_LOST_SPACE.sub(" ", name).replace("\n", "") for name in names]


LAYOUT = Layout("Abaqus XY report", re.compile(r"\n {20,}\S.*\n {4,}X {2,}\S.*\n *\n +[-\d]"), _read)
