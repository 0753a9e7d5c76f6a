"""From the sheets of an .xlsx workbook to rows."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from calib.errors import InputError, suggest
from calib.tables import limits
from calib.tables.cells import Notation
from calib.tables.dialect import Dialect, detect_notation
from calib.tables.options import ReadOptions
from calib.tables.rows import Row
from calib.tables.splitting import COMMENT_MARK

_AS_CSV = "Save the sheet as CSV, which may be far larger."


def read_sheets(path: Path, options: ReadOptions) -> Iterator[tuple[str, list[Row], Dialect]]:
    """Yield the name, the rows and the dialect of each wanted sheet."""
    for name, grid in _load(path, options).items():
        words = (cell.strip() for line in grid.values() for cell in line if isinstance(cell, str))
        notation = Notation(options.decimal, thousands=True) if options.decimal else detect_notation(words)
        width = max(map(len, grid.values()), default=0)
        limits.check(width * len(grid), limits.WORKBOOK_CELLS, "cells in a sheet", _AS_CSV)
        rows: list[Row] = []
        for line, values in grid.items():
            cells = [_as_text(value, notation) for value in values] + [""] * (width - len(values))
            if any(cells):
                row = Row.of(line, "\t".join(cells), cells, notation)
                row.comment = bool(cells[0] and COMMENT_MARK.match(cells[0])) and not row.has_numbers
                row.spaced = bool(rows) and rows[-1].line < line - 1
                rows.append(row)
        yield name, rows, Dialect("\t", notation)


def _as_text(value: Any, notation: Notation) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", notation.decimal)
    return "" if value is None else " ".join(str(value).split())


def _load(path: Path, options: ReadOptions) -> dict[str, dict[int, list[Any]]]:
    """Return the values of each wanted sheet by row number. A formula with no saved value stays a formula."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check(size, limits.WORKBOOK_BYTES, "bytes in the unpacked workbook", _AS_CSV)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles and extensions.
            sheets, holes = _values(path, options, saved=True)
            if holes:
                formulas, _ = _values(path, options, saved=False)
                for name, line, column in holes:
                    sheets[name][line][column] = formulas[name][line][column]
        return sheets
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook raises whatever the zip and XML layers do.
        raise InputError(
            f"this is not a readable .xlsx workbook ({error}). Unpack it if it is an archive, "
            "or save it again as .xlsx or CSV."
        ) from None


def _values(
    path: Path, options: ReadOptions, *, saved: bool
) -> tuple[dict[str, dict[int, list[Any]]], list[tuple[str, int, int]]]:
    """Return the values, and the places of the cells that exist but have none."""
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import EMPTY_CELL

    sheets: dict[str, dict[int, list[Any]]] = {}
    holes, total = [], 0
    first, last = options.span()
    # Given a path, openpyxl would go by the extension.
    with path.open("rb") as file, closing(load_workbook(file, read_only=True, data_only=saved)) as book:
        for name in _wanted([sheet.title for sheet in book.worksheets], options.sheet):
            sheet, grid = book[name], sheets.setdefault(name, {})
            sheet.reset_dimensions()  # Some programs record them wrongly.
            for line, cells in enumerate(islice(sheet.iter_rows(min_row=first), last - first + 1), first):
                total += len(cells)
                limits.check(total, limits.WORKBOOK_CELLS, "cells in the workbook", _AS_CSV)
                if cells:
                    grid[line] = [cell.value for cell in cells]
                holes += [
                    (name, line, column)
                    for column, cell in enumerate(cells)
                    if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n"
                ]
    return sheets, holes


def _wanted(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return [names[sheet - 1]]
    wanted = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
    if not wanted:
        raise InputError(f"there is no sheet {sheet!r}. {suggest(str(sheet), names)} Set the key sheet.")
    return wanted[:1]
