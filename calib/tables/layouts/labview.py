"""LabVIEW's .lvm with no X column: each segment's header gives the start and the step instead."""

import re

import numpy as np

from calib.tables.layouts.text import Layout, Section, Text
from calib.tables.table import Document, Table

_SETTINGS = ("Y_Unit_Label", "X_Unit_Label", "X_Dimension", "X0", "Delta_X")


def _read(text: Text) -> Document | None:
    separator = text.head[0][len("LabVIEW Measurement") :][:1] or "\t"
    settings: dict[str, list[str]] = {}
    sections: list[Section] = []
    segments: list[tuple[int, dict[str, list[str]]]] = []
    section = None
    for number, line in text:
        first, _, rest = line.partition(separator)
        if first == "X_Value":
            titles = line.split(separator)
            units = [settings.get("X_Unit_Label", [""])[0], *settings.get("Y_Unit_Label", [])]
            if not sections or (sections[-1].titles, sections[-1].units) != (titles, units):
                sections.append(Section(titles, units, f"segment {len(segments) + 1}", number))
            section = sections[-1]
            section.begin_block()
            segments.append((number, dict(settings)))
        elif first:
            section = None
            if first in _SETTINGS:
                settings[first] = rest.split(separator)
        elif section and rest.strip(separator + " "):
            section.add(number, line)
    document = text.joined(sections, separator)
    for table in document.tables:
        _fill_x(table, segments)
    return document


def _fill_x(table: Table, segments: list[tuple[int, dict[str, list[str]]]]) -> None:
    owner = np.searchsorted([line for line, _ in segments], table.lines) - 1
    x, values = table.columns[0], np.empty(len(owner))
    for index, start, size in zip(*np.unique(owner, return_index=True, return_counts=True), strict=True):
        settings = segments[index][1]
        origins, steps = (
            {c.replace(",", ".") for c in settings.get(k, []) if c.strip()} for k in ("X0", "Delta_X")
        )
        if len(origins) != 1 or len(steps) != 1:
            table.notes.append("X_Value stays empty: the channels do not state one X0 and one Delta_X.")
            return
        values[start : start + size] = float(*origins) + float(*steps) * np.arange(size)
    x.values, x.empty = values, False
    table.columns.append(table.columns.pop(0))  # The channels keep their places in a DataFrame.
    x.unit = x.unit or ("s" if settings.get("X_Dimension", ["Time"])[0] == "Time" else "")
    table.notes.append("X_Value was worked out from X0 and Delta_X.")


LAYOUT = Layout(
    "LabVIEW measurement",
    re.compile(r"\A\nLabVIEW Measurement(?:.*\n){1,30}?X_Columns[\t,]No"),
    _read,
    joins=True,
)
