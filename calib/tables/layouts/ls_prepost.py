"""LS-PrePost's curve file: a title, the names of the axes and of the legend, then curves."""

import re

from calib.tables.layouts.text import STARTS_WITH_NUMBER, Layout, Section, Text
from calib.tables.table import Document

_CURVE = re.compile(r"(.*?)\s*#pts=\s*\d+\s*")


def _read(text: Text) -> Document | None:
    axes = [line.strip() for line in text.head[2:4]]
    curves: list[Section] = []
    for number, line in text:
        if "#pts" in line and (match := _CURVE.fullmatch(line)):
            curves.append(Section(axes, label=match[1].strip(), header_line=3))
        elif curves and STARTS_WITH_NUMBER.match(line):
            curves[-1].add(number, line)
    document = text.joined(curves)
    return document if all(len(table.columns) == 2 for table in document.tables) else None


LAYOUT = Layout("LS-PrePost curves", re.compile(r"\A\nCurveplot *\n(?:.*\n){3,5}.*#pts="), _read)
