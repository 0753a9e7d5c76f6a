"""The general reader, which takes any table that has no reader of its own."""

from pathlib import Path

from calib.errors import InputError
from calib.tables import limits
from calib.tables.decoding import read_lines
from calib.tables.dialect import Dialect
from calib.tables.options import ReadOptions
from calib.tables.rows import Row
from calib.tables.scanning import scan
from calib.tables.table import Document, Table
from calib.tables.tabulation import tabulate
from calib.tables.wording import quote

_NO_TABLE = "Check that the export is complete; if it is, set the keys separator and decimal."


def read_plain(path: Path, encoding: str, options: ReadOptions) -> Document:
    bytes_per_digit = len("00".encode(encoding)) - len("0".encode(encoding))
    rows, dialect = scan(read_lines(path, encoding), options, path.stat().st_size // bytes_per_digit)
    if not rows:
        raise InputError(
            "the lines chosen by the key lines are empty."
            if options.lines
            else "the file is empty. Export it again."
        )
    tables, dialect = tables_in(rows, dialect, options)
    if not tables:
        raise InputError(
            f"there are no rows of numbers; the last line is {quote(rows[-1].text)}. {_NO_TABLE}"
        )
    return Document(tables, dialect=dialect)


def tables_in(rows: list[Row], dialect: Dialect, options: ReadOptions) -> tuple[list[Table], Dialect]:
    """Return the tables among rows, even if a spreadsheet has put each line whole into its first column."""
    tables = tabulate(rows, dialect, options)
    if tables or not rows or rows[-1].width > 1 or rows[-1].line > limits.IRREGULAR_LINES:
        return tables, dialect
    lines = [""] * rows[-1].line
    for row in rows:
        lines[row.line - 1] = row.cells[0]
    rows, dialect = scan([lines], options, 0)
    return tabulate(rows, dialect, options), dialect
