"""The cells of an OpenDocument workbook. They are read here, as libraries do not say which are percent."""

import zipfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from calib.tables.formats.sheets import Grid, Percentage, check_cells, check_unpacked, wanted_sheets
from calib.tables.options import ReadOptions

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)


def read_ods(path: Path, options: ReadOptions) -> dict[str, Grid]:
    check_unpacked(path)
    sheets: dict[str, Grid] = {}
    grid: Grid = {}
    line, total = 1, 0
    first, last = options.span()
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                end = line + int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if cells := _cells(element):
                    lines = range(max(line, first), min(end, last + 1))
                    check_cells(total := total + len(cells) * len(lines))
                    grid.update(dict.fromkeys(lines, cells))
                line = end
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets[element.get(f"{_TABLE}name", "")] = grid
                grid, line = {}, 1
    return {name: sheets[name] for name in wanted_sheets(list(sheets), options.sheet)}


def _cells(row: Element) -> list[Any]:
    """Return a row's values, without the thousands of empty cells that may pad it."""
    cells: list[Any] = []
    width = 0
    for cell in row:
        times = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (value := _value(cell)) is not None:
            check_cells(width + times)
            cells += [None] * (width - len(cells)) + [value] * times
        width += times
    return cells


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))
    failed = text.startswith(("#", "Err:")) and text.strip("#")  # Some versions store 0 for such a formula.
    if kind in ("float", "currency", "percentage") and not failed:
        return (Percentage if kind == "percentage" else float)(cell.attrib[f"{_OFFICE}value"])
    if kind is None and not len(cell) and (formula := cell.get(f"{_TABLE}formula")):
        return formula.removeprefix("of:")
    return text or None
