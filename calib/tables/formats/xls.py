"""The cells of an .xls workbook, as Excel wrote them until 2003."""

import io
from pathlib import Path
from typing import Any

from calib.tables.formats.sheets import Grid, check_cells, shown, wanted_sheets
from calib.tables.options import ReadOptions


def read_xls(path: Path, options: ReadOptions) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return shown(cell.value, style and style.format_str)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    first, last = options.span()
    sheets = {name: book.sheet_by_name(name) for name in wanted_sheets(book.sheet_names(), options.sheet)}
    check_cells(sum(sheet.nrows * sheet.ncols for sheet in sheets.values()))
    return {
        name: {line: [*map(value, sheet.row(line - 1))] for line in range(first, min(last, sheet.nrows) + 1)}
        for name, sheet in sheets.items()
    }
