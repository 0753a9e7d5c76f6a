"""WebPlotDigitizer's data sets side by side: a name, which is often a number, above each pair of columns."""

import re
import sys

import numpy as np

from calib.tables.layouts.text import Layout, Text
from calib.tables.table import Document
from calib.tables.wording import listing


def _read(text: Text) -> Document | None:
    separator = text.head[0].rstrip(" ")[-1]
    names = [name.strip('" ') for name in text.head[0].split(separator)[::2]]
    labelled = text.head[1].startswith("X")
    document = text.plain(header=2 if labelled else False, separator=separator, lines=(2, sys.maxsize))
    table = document.main
    # Data sets end at different rows, but every x has its y. A table with gaps is another thing.
    gaps = [np.isnan(column.values) for column in table.columns]
    if len(gaps) != 2 * len(names) or any((x != y).any() for x, y in zip(gaps[::2], gaps[1::2], strict=True)):
        return None
    if len(set(names)) == len(names) > 1:
        table.specimens = {name: [2 * index + 1, 2 * index + 2] for index, name in enumerate(names)}
    table.notes.append(
        f"Line 1 was read as the names of data sets ({listing(names)}). If it is a row, set header = false."
    )
    return document


LAYOUT = Layout(
    "WebPlotDigitizer data sets",
    re.compile(
        r"\A\n[^,;\t\n]+([,;\t])(?:(?:\1[^,;\t\n]+\1)* *\nX\1Y\b"  # above X, Y
        r"|(?:\1[^,;\t\n]+\1)+ *\n(?:[-+.\deE]+\1){3}[-+.\d])"  # above the numbers themselves
    ),
    _read,
)
