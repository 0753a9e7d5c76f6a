"""Abaqus's field and probe reports, whose names run over two lines above a ruled one."""

import re

from calib.tables.layouts.aligned import name_by_alignment
from calib.tables.layouts.text import Layout, Text
from calib.tables.splitting import is_rule
from calib.tables.table import Document

_LOCATION = re.compile(r"@Loc \d+")


def _read(text: Text) -> Document:
    document, lines = text.plain(), [line for _, line in text]
    for table in document.tables:
        rule = top = table.lines[0] - 2
        while top > max(rule - 3, 0) and lines[top - 1].strip() and not is_rule(lines[top - 1]):
            top -= 1
        if top == rule or not is_rule(lines[rule]):
            continue
        header = lines[top:rule]
        if len(set(_LOCATION.findall(" ".join(header)))) == 1:  # Several tell a shell's faces apart.
            header = [_LOCATION.sub(lambda match: " " * len(match[0]), line) for line in header]
        table.header_line, table.specimens = top + 1, {}
        table.skipped = [row for row in table.skipped if row.line <= top]
        table.notes = [note for note in table.notes if " names" not in note]
        name_by_alignment(table, header, lines[rule + 1 : table.lines[-1]])
    return document


LAYOUT = Layout(
    "Abaqus report",
    re.compile(r"\n(?:Field Output reported| *Part Instance +(?:Element|Node) ID| .*@Loc \d+ *\n-----)"),
    _read,
)
