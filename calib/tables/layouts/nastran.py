"""Nastran's .f06: the tables under titles in spaced capitals, each joined over its pages."""

import re

from calib.tables.layouts.aligned import name_by_alignment
from calib.tables.layouts.text import STARTS_WITH_NUMBER, Layout, Section, Text
from calib.tables.table import Document

_TITLE = re.compile(r" {5,}(?:[A-Z] {1,3}){6}\S.*")
_CASE = re.compile(r"SUBCASE \d+|(?:POINT-ID|ELEMENT-ID|TIME|FREQUENCY|LOAD STEP) = +\S+")
_HEADER_LINES = 3


def _read(text: Text) -> Document:
    sections: dict[tuple[str, ...], Section] = {}
    title, section = "", None
    cases: dict[str, str] = {}
    header: list[str] = []
    for number, raw in text:
        line = " " + raw[1:].rstrip()  # The first character steers the printer.
        if raw.startswith("1") or "***" in line:
            title, section = "", None
            cases = {} if raw.startswith("1") else cases
        elif _TITLE.fullmatch(line):
            title = " ".join(word.replace(" ", "") for word in re.split(r" {2,}", line.strip()))
            title, section, header = "" if "ECHO" in title else title, None, []
        elif case := _CASE.search(line):
            cases[case[0].split()[0]], section = " ".join(case[0].split()), None
        elif title and header and STARTS_WITH_NUMBER.match(line):
            if section is None:
                label = ", ".join([title, *cases.values()])
                new = Section(label=label, header_line=number - 1)
                section = sections.setdefault((label, *header[-_HEADER_LINES:]), new)
                section.begin_block()
            section.add(number, line)
        elif line.strip() and section:
            section.add(number, line)
        elif line.strip() and title:
            header.append(line)
    document = text.joined(sections.values())
    for table, (key, section) in zip(document.tables, sections.items(), strict=True):
        name_by_alignment(table, key[1:], section.lines)
    return document


LAYOUT = Layout("Nastran .f06", re.compile(r"\n1 .*(?:NASTRAN|Nastran).* PAGE +\d+ *\n"), _read, joins=True)
