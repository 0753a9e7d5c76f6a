"""Rigol oscilloscopes, which count their samples and give the start and the step beside the units."""

import re
import sys

from calib.tables.layouts.text import Layout, Text
from calib.tables.table import Document


def _read(text: Text) -> Document:
    names, units = (line.rstrip(", ").split(",") for line in text.head[:2])
    document = text.plain(header=False, separator=",", lines=(3, sys.maxsize))
    table, (start, step) = document.main, map(float, units[-2:])
    table.rename(names[:-2], ["", *units[1:-2]])
    table.header_line = 1
    table.append("time", start + step * table.columns[0].values, "s")
    table.notes.append(f"The time was worked out as {start:g} + {step:g} X.")
    return document


LAYOUT = Layout(
    "Rigol oscilloscope",
    re.compile(r"\A\nX,.*,Start,Increment,? *\n.*(?:,[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?){2},? *\n"),
    _read,
)
