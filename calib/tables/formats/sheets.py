"""From the cells of a workbook, of whatever format, to tables."""

import re
import zipfile
from collections.abc import Callable
from decimal import Decimal
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError, suggest
from calib.tables import limits
from calib.tables.cells import Notation
from calib.tables.dialect import Dialect, detect_notation
from calib.tables.options import ReadOptions
from calib.tables.plain import tables_in
from calib.tables.rows import Row
from calib.tables.splitting import COMMENT_MARK
from calib.tables.table import Table
from calib.tables.wording import quote

Grid = dict[int, list[Any]]
"""A sheet's values, by row number."""
Reader = Callable[[Path, ReadOptions], dict[str, Grid]]

_AS_CSV = "Save the sheet as CSV, which may be far larger."
_PERCENT = re.compile(r"%.*|(?i:percent|pct|prozent)")


class Percentage(float):
    """A cell that stores 0.05 and shows 5%."""


def shown(value: Any, number_format: str | None) -> Any:
    """Return a cell's value, marked if its Excel format multiplies it by 100."""
    return Percentage(value) if type(value) in (int, float) and _multiplies(number_format) else value


@cache
def _multiplies(number_format: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format or "")


def check_cells(total: int) -> None:
    limits.check(total, limits.WORKBOOK_CELLS, "cells in the workbook", _AS_CSV)


def check_unpacked(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check(size, limits.WORKBOOK_BYTES, "bytes in the unpacked workbook", _AS_CSV)


def wanted_sheets(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return [names[sheet - 1]]
    wanted = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if not wanted:
        raise InputError(f"there is no sheet {sheet!r}. {suggest(str(sheet), names)} Set the key sheet.")
    return wanted[:1]


def from_sheets(reader: Reader) -> Callable[[Path, ReadOptions], list[Table]]:
    return partial(_tables, reader)


def _tables(reader: Reader, path: Path, options: ReadOptions) -> list[Table]:
    tables, errors = [], []
    for name, grid in reader(path, options).items():
        rows, dialect = _rows(grid, options)
        try:
            found = tables_in(rows, dialect, options)[0]
        except InputError as error:  # `header` need not suit the sheets that hold no data.
            errors.append(f"on sheet '{name}', {error}")
            continue
        for table in found:
            table.sheet = name
            _settle_percentages(table, grid)
        tables += found
    if not tables:
        raise InputError(
            errors[0] if errors else "no sheet that was read has rows of numbers, one number to a cell."
        )
    return tables


def _rows(grid: Grid, options: ReadOptions) -> tuple[list[Row], Dialect]:
    words = (cell.strip() for line in grid.values() for cell in line if isinstance(cell, str))
    notation = Notation(options.decimal, thousands=True) if options.decimal else detect_notation(words)
    width = max(map(len, grid.values()), default=0)
    check_cells(width * len(grid))
    rows: list[Row] = []
    for line, values in grid.items():
        cells = [_as_text(value, notation) for value in values] + [""] * (width - len(values))
        if any(cells):
            row = Row.of(line, "\t".join(cells), cells, notation)
            row.comment = bool(cells[0] and COMMENT_MARK.match(cells[0])) and not row.has_numbers
            row.spaced = bool(rows) and rows[-1].line < line - 1
            rows.append(row)
    return rows, Dialect("\t", notation)


def _as_text(value: Any, notation: Notation) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", notation.decimal)
    return "" if value is None else " ".join(str(value).split())


def _settle_percentages(table: Table, grid: Grid) -> None:
    """Make the values and the unit agree: what the cells show under a header in %, or else fractions."""
    marked: dict[int, list[int]] = {}
    for index, line in enumerate(table.lines.tolist()):
        for position, value in enumerate(grid[line], 1):
            if isinstance(value, Percentage):
                marked.setdefault(position, []).append(index)
    for column in table.columns:
        if not (rows := marked.get(column.position)):
            continue
        stored = column.values[rows].tolist()
        start = (
            f"Column {quote(column.name)} has cells formatted as percent: {100 * stored[-1]:g}% was read as"
        )
        if _PERCENT.fullmatch(column.unit):
            column.values[rows] = [float(Decimal(repr(value)).scaleb(2)) for value in stored]
            table.notes.append(f"{start} {100 * stored[-1]:g}, in {column.unit}.")
        else:
            table.notes.append(f"{start} the fraction {stored[-1]:g}.")
            if not column.unit and np.count_nonzero(np.nan_to_num(np.delete(column.values, rows))) == 0:
                column.unit = "1"
