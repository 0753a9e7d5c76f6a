"""TA Instruments' text export, which lists its columns as Sig1, Sig2 and so on in the preamble."""

import re
import sys

from calib.tables.layouts.text import Layout, Text
from calib.tables.table import Document
from calib.tables.wording import line_ranges

_SIGNAL = re.compile(r"Sig(\d+)\s+(.*?)\s*")
_NAME = re.compile(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\))?")


def _read(text: Text) -> Document | None:
    start = next(index for index, line in enumerate(text.head) if line.startswith("StartOfData"))
    signals = [_NAME.fullmatch(match[2]) for match in map(_SIGNAL.fullmatch, text.head[:start]) if match]
    document = text.plain(header=False, lines=(start + 2, sys.maxsize))
    table = document.main
    if table.columns[-1].position != len(signals):
        return None
    table.rename([s[1] for s in signals if s], [s[2] or "" for s in signals if s])
    markers = table.columns[0].values < 0
    if table.columns[0].name == "Time" and markers.any() and not markers.all():
        table.notes.append(
            f"Rows with a negative time mark events, and were left out: {line_ranges(table.lines[markers])}."
        )
        table.keep_rows(~markers)
    return document


LAYOUT = Layout("TA Instruments signals", re.compile(r"\nSig1\s(?:.*\n){1,500}?StartOfData"), _read)
