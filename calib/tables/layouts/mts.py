"""MTS's exports of many blocks, such as one for each stored cycle, each under a header of its own."""

import re
from collections import defaultdict

import numpy as np

from calib.tables.layouts.text import STARTS_WITH_NUMBER, Layout, Section, Text
from calib.tables.table import Document
from calib.tables.unit_names import bare_unit, is_units_row

_BLOCK = re.compile(r"([^\t,;\n]+)([\t,;])\2*(?:Time|Zeit|Temps):\2[\d.,]+\2(?:Sec|s)\b")
_STORED = re.compile(r"Stored at:\W+(\d+(?:\.\d+)?)\W+(\w+)")


def _read(text: Text) -> Document | None:
    sections: dict[tuple[str, ...], Section] = {}
    counts: dict[tuple[str, ...], list[float]] = defaultdict(list)
    title, separator, counter, stored = "", "\t", "", np.nan
    section = None
    above: list[str] = []
    for number, line in text:
        if STARTS_WITH_NUMBER.match(line) and (section or len(above) > 1):
            if section is None:
                key = (title, *above[-2:])
                if key not in sections:
                    names, units = ([cell.strip('" ') for cell in row.split(separator)] for row in key[1:])
                    if not is_units_row(units):
                        return None
                    sections[key] = Section(names, [*map(bare_unit, units)], title, number - 2)
                section = sections[key]
                section.begin_block()
                counts[key].append(stored)
            section.add(number, line)
        elif match := _BLOCK.match(line):
            title, separator, stored, section, above = match[1].strip('" '), match[2], np.nan, None, []
        elif match := _STORED.match(line):
            stored, counter = float(match[1]), match[2]
        elif line.strip(separator + " ") and section:
            section.add(number, line)
        elif line.strip(separator + " ") and title:
            above.append(line)
    if all(len(section.starts) == 1 for section in sections.values()):
        return None
    document = text.joined(sections.values(), separator)
    for table, (key, section) in zip(document.tables, sections.items(), strict=True):
        if not np.isnan(counts[key]).all():
            table.append(counter, np.array(counts[key])[section.blocks_of(table.lines)])
    return document


LAYOUT = Layout(
    "MTS blocks", re.compile(r"(?:Time|Zeit|Temps):[\t,;][\d.,]+[\t,;](?:Sec|s)\b"), _read, joins=True
)
