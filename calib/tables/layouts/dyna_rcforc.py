"""LS-DYNA's rcforc: the resultant force on each side of each contact, with a label before every number."""

import re

import numpy as np

from calib.errors import InputError
from calib.tables.layouts.text import Layout, Section, Text
from calib.tables.matching import fold
from calib.tables.table import Choice, Document, Table
from calib.tables.wording import line_ranges, listing

_ROW = re.compile(r" *(?i:surf[ab]|slave|master) +\d+ +time ?[ \d]")
_LABEL = re.compile(r" (time|mass|m?[xyz])(?=[ \d+-])")
_LEGEND = re.compile(r"\s*(\d+)\s+(\S.*?)\s*")


def _read(text: Text) -> Document:
    section, contacts, strange = Section(), {}, []
    for number, line in text:
        if _ROW.match(line):
            section.titles = max(section.titles, ["side", "id", *_LABEL.findall(line)], key=len)
            section.add(number, _LABEL.sub(" ", line))
        elif section.lines and line.strip():
            strange.append(number)
        elif match := _LEGEND.fullmatch(line):
            contacts[fold(match[2])] = match[1]
    section.require_whole_end()
    table = text.table(section)
    if strange:
        table.notes.append(f"Left out, being no row of forces: {line_ranges(strange)}.")
    for column in table.columns[2:]:
        column.position = 2 * column.position - 2  # The labels count as columns.
    _keep(table, [contacts.get(fold(word), word) for word in text.options.select])
    sides, ids = (list(dict.fromkeys(keys)) for keys in _keys(table))
    if len(sides) > 1 or len(ids) > 1:
        example = f'"{sides[0]}"' if len(ids) == 1 else f'["{sides[0]}", {ids[0]}]'
        table.choice = Choice(
            ("id",) if len(sides) == 1 else (),
            f"There are several rows at each time, by side ({listing(sides)}) and id ({listing(ids)}). "
            f"Choose one, as in select = {example}.",
        )
    return Document([table], selected=True)


def _keys(table: Table) -> tuple[np.ndarray, np.ndarray]:
    side, contact = table.columns[:2]
    assert side.texts is not None
    return side.texts.astype(str), contact.values.astype(int).astype(str)


def _keep(table: Table, words: list[str]) -> None:
    """Keep the rows of the sides and of the contacts that are named."""
    sides, ids = _keys(table)
    kept = np.ones(len(sides), bool)
    unknown = set(map(fold, words))
    for keys in (np.char.lower(sides), ids):
        if named := unknown & set(keys):
            kept &= np.isin(keys, list(named))
            unknown -= named
    if unknown or not kept.any():
        pairs = listing([*dict.fromkeys(map(" ".join, zip(sides, ids, strict=True)))])
        raise InputError(f"select: there are no rows for {listing(words)}. The sides and ids are {pairs}.")
    table.keep_rows(kept)


LAYOUT = Layout("LS-DYNA rcforc", re.compile(rf"\n{_ROW.pattern}"), _read, joins=True)
