"""The listings of Ansys's POST1, such as PRNSOL's: a table for each set of results, joined over its pages."""

import re

from calib.tables.layouts.text import Layout, Section, Text
from calib.tables.table import Document

_HEADER = re.compile(r" +(?:NODE|ELEM)(?: +[A-Z][\w.]*)+ *")
_ROW = re.compile(r" *\d+[ -]")
_STEP = re.compile(r" *LOAD STEP= *(\d+) +SUBSTEP= *(\d+)")


def _read(text: Text) -> Document:
    sections: list[Section] = []
    step, section = "", None
    for number, line in text:
        if section and _ROW.match(line):
            section.add(number, line)
        elif _HEADER.fullmatch(line):
            titles = line.split()
            label = f"{titles[1]}{step}"
            if not sections or (sections[-1].label, sections[-1].titles) != (label, titles):
                sections.append(Section(titles, label=label, header_line=number))
            section = sections[-1]
            section.begin_block()
        elif line.strip():
            section = None
            if match := _STEP.match(line):
                step = f", step {match[1]}.{match[2]}"
            elif sections and line.lstrip().startswith(("MAXIMUM", "MINIMUM", "TOTAL VALUES", "PRINT ")):
                sections.append(Section())  # The listing has ended; the next may have the same header.
    return text.joined(sections)


LAYOUT = Layout("Ansys listing", re.compile(r"\*\*\*\*\* POST1 .*LISTING"), _read, joins=True)
