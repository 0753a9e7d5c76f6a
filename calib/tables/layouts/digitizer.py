"""WebPlotDigitizer's data sets side by side: a name, which is often a number, above each pair of columns."""

import re

import numpy as np

from calib.tables.layouts.text import Layout, Text
from calib.tables.splitting import split
from calib.tables.table import Document
from calib.tables.wording import listing


def _read(text: Text) -> Document | None:
    document = text.plain()
    table = document.main
    if table.header_line or len(table.lines) < 2 or table.lines[0] > len(text.head) or not document.dialect:
        return None
    line = table.skipped[-1].line if table.skipped else 0
    if np.isnan([column.values[0] for column in table.columns[1::2]]).all():
        line = table.lines[0]
        if table.columns[0].texts is not None and table.columns[0].texts[1] == "X":
            document = text.plain(header=int(table.lines[1]))
            table = document.main
        else:
            table.keep_rows(np.arange(1, len(table.lines)))
    cells = split(text.head[line - 1], document.dialect.separator) if line and document.dialect else []
    names, gaps = cells[: len(table.columns) : 2], [np.isnan(column.values) for column in table.columns]
    if any(cells[1::2]) or not all(names) or len(gaps) != 2 * len(names):
        return None
    # Data sets end at different rows, but every x has its y. A table with gaps is another thing.
    if any((x != y).any() for x, y in zip(gaps[::2], gaps[1::2], strict=True)):
        return None
    if len(set(names)) == len(names) > 1:
        table.specimens = {name: [2 * index + 1, 2 * index + 2] for index, name in enumerate(names)}
    table.notes = [note for note in table.notes if not note.startswith(f"Line {line} ")]
    table.notes.append(
        f"Line {line} was read as data sets' names ({listing(names)}). If it is a row, set header = false."
    )
    return document


# In one of the first lines, every second cell is empty; or a single name stands above X, Y.
_NAME, _GAP = r"[^,;\t\n]++(?:,\d++)?", r'[ "]*+'
_SIGNATURE = re.compile(
    rf"\A(?:\n.*){{0,12}}?\n{_NAME}([,;\t]){_GAP}(?:(?:\1{_NAME}\1{_GAP})+\1?\n|\n{_GAP}X{_GAP}\1{_GAP}Y)"
)
LAYOUT = Layout("WebPlotDigitizer data sets", _SIGNATURE, _read)
