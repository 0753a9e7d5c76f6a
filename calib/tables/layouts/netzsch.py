"""Netzsch's Proteus export, whose names carry their unit after a slash: Time/min, DSC/(mW/mg), but dL/Lo."""

import re

from calib.tables.layouts.text import Layout, Text
from calib.tables.table import Document, make_names_unique
from calib.tables.unit_names import bare_unit, is_unit


def _read(text: Text) -> Document:
    document = text.plain()
    for table in document.tables:
        for column in table.columns:
            for slash in re.finditer("/", column.title):
                name, rest = column.title[: slash.start()].strip(), column.title[slash.end() :].strip()
                if name.count("(") == name.count(")") and (is_unit(rest) or bare_unit(rest) != rest):
                    column.name, column.unit = name, bare_unit(rest)
                    break
        make_names_unique(table.columns)
    return document


LAYOUT = Layout("Netzsch Proteus", re.compile(r"\n#(?:FORMAT:\W*NETZSCH|#Temp\./)"), _read)
