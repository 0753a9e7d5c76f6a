"""The cells of an .xlsx workbook."""

import warnings
from contextlib import closing
from itertools import islice
from pathlib import Path

from calib.tables.formats.sheets import Grid, check_cells, check_unpacked, shown, wanted_sheets
from calib.tables.options import ReadOptions


def read_xlsx(path: Path, options: ReadOptions) -> dict[str, Grid]:
    """Return the values of each wanted sheet. A formula with no saved value stays a formula."""
    check_unpacked(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles and extensions.
        sheets, holes = _values(path, options, saved=True)
        if holes:
            formulas, _ = _values(path, options, saved=False)
            for name, line, column in holes:
                sheets[name][line][column] = formulas[name][line][column]
    return sheets


def _values(
    path: Path, options: ReadOptions, *, saved: bool
) -> tuple[dict[str, Grid], list[tuple[str, int, int]]]:
    """Return the values, and the places of the cells that exist but have none."""
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import EMPTY_CELL

    sheets: dict[str, Grid] = {}
    holes, total = [], 0
    first, last = options.span()
    # Given a path, openpyxl would go by the extension.
    with path.open("rb") as file, closing(load_workbook(file, read_only=True, data_only=saved)) as book:
        for name in wanted_sheets([sheet.title for sheet in book.worksheets], options.sheet):
            sheet, grid = book[name], sheets.setdefault(name, {})
            sheet.reset_dimensions()  # Some programs record them wrongly.
            for line, cells in enumerate(islice(sheet.iter_rows(min_row=first), last - first + 1), first):
                total += len(cells)
                check_cells(total)
                if cells:
                    grid[line] = [shown(cell.value, cell.number_format) for cell in cells]
                holes += [
                    (name, line, column)
                    for column, cell in enumerate(cells)
                    if cell.value is None and cell is not EMPTY_CELL and cell.data_type == "n"
                ]
    return sheets, holes
