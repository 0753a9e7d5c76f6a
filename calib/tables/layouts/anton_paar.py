"""Anton Paar's RheoCompass: a table for each result, joined over its intervals. Many cells are empty."""

import re

from calib.tables.layouts.text import STARTS_WITH_NUMBER, Layout, Section, Text
from calib.tables.splitting import split
from calib.tables.table import Document
from calib.tables.unit_names import bare_unit

_NAMES = "Interval data:"
_SIGNATURE = re.compile(rf'\n[ "]*{_NAMES}[ "]*([\t;,])')


def _read(text: Text) -> Document:
    separator = next(match[1] for line in text.head if (match := _SIGNATURE.match(f"\n{line}")))
    sections: list[Section] = []
    result, section = "", None
    header: list[list[str]] = []
    for number, line in text:
        first, *rest = split(line, separator)
        if first == _NAMES:
            header, section = [rest], None
        elif first.endswith(":"):
            header, section = [], None
            if first == "Result:":
                result = " ".join(filter(None, rest))
                sections.append(Section())
        elif header and any(rest):
            if section is None and not STARTS_WITH_NUMBER.match("".join(rest)):
                header.append(rest)
                continue
            if section is None:
                titles, units = _columns(header)
                if not sections or (sections[-1].titles, sections[-1].units) != (titles, units):
                    sections.append(Section(titles, units, result, number - len(header)))
                section = sections[-1]
                section.begin_block()
            section.add(number, line)
    sections = [section for section in sections if section.lines]
    document = text.joined(sections, separator)
    for table, section in zip(document.tables, sections, strict=True):
        if len(section.starts) > 1:
            table.append("Interval", section.blocks_of(table.lines) + 1.0)
    return document


def _columns(header: list[list[str]]) -> tuple[list[str], list[str]]:
    """Below the names stand further words, such as 'Waveform', and the units in brackets."""
    titles, units = ["", *header[0]], [""] * (len(header[0]) + 1)
    for row in header[1:]:
        for index, cell in enumerate(row[: len(header[0])], 1):
            if cell.startswith("["):
                units[index] = bare_unit(cell)
            elif cell:
                titles[index] += f" {cell}"
    return titles, units


LAYOUT = Layout("Anton Paar RheoCompass", _SIGNATURE, _read, joins=True)
