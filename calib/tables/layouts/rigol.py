"""Rigol oscilloscopes, which count their samples and give the start and the step beside the units."""

import re
import sys

from calib.tables.cells import Notation
from calib.tables.layouts.text import Layout, Text
from calib.tables.splitting import split
from calib.tables.table import Document

_NAMES = re.compile(r'\n"?X"? *([,;\t]).*Start[ "]*\1[ "]*Increment')


def _read(text: Text) -> Document | None:
    line, match = next((n, m) for n, row in enumerate(text.head, 1) if (m := _NAMES.match(f"\n{row}")))
    names, units = (split(row, match[1]) for row in [*text.head, ""][line - 1 : line + 1])
    at = names.index("Start") if "Start" in names else len(units)
    start, step = (Notation().number(cell.replace(",", ".")) for cell in [*units[at:], "", ""][:2])
    if start is None or step is None:
        return None
    document = text.plain(header=False, separator=match[1], lines=(line + 2, sys.maxsize))
    table = document.main
    table.rename(names[:at], ["", *units[1:at]])
    table.header_line = line
    table.append("time", start + step * table.columns[0].values, "s")
    table.notes.append(f"The time was worked out as {start:g} + {step:g} X.")
    return document


LAYOUT = Layout("Rigol oscilloscope", _NAMES, _read)
