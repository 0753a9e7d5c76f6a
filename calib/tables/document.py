"""Opening a file of any supported kind and finding its tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from calib.errors import InputError, suggest
from calib.tables import limits
from calib.tables.assembly import assemble
from calib.tables.decoding import guess_code_page, marked_encoding, read_lines
from calib.tables.dialect import Dialect
from calib.tables.options import ReadOptions
from calib.tables.rows import Row
from calib.tables.scanning import scan
from calib.tables.table import Document, Table
from calib.tables.wording import count, listing, quote
from calib.tables.workbook import read_sheets

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as plain .xlsx or CSV",
    b"\x1f\x8b": "a compressed file. Unpack it first",
    b"%PDF": "a PDF document. Export the table as text (CSV) or as .xlsx",
}
_NO_TABLE = "Check that the export is complete; if it is, set the keys separator and decimal."


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Put the name of the file before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def read_document(path: Path, options: ReadOptions) -> Document:
    """Return the tables of a file, of which there is at least one."""
    try:
        document = _read(path, options)
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror or error}). Check the path and your access."
        ) from None
    for number, table in enumerate(document.tables, 1):
        table.number = number
    return document


def picked_table(document: Document, options: ReadOptions) -> Table | None:
    """Return the table that the options name, if they name one."""
    if options.table is None:
        return None
    if options.header and len(document.tables) == 1:
        return document.tables[0]  # The line of the names has settled which table is meant.
    if options.table > len(document.tables):
        found = listing([str(table) for table in document.tables])
        raise InputError(
            f"table = {options.table}, but the file has {count(len(document.tables), 'table')}: {found}."
        )
    return document.tables[options.table - 1]


def _read(path: Path, options: ReadOptions) -> Document:
    if not path.is_file():
        raise InputError(_not_a_file(path))
    size = path.stat().st_size
    limits.check(size, limits.FILE_BYTES, "bytes in the file")
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"PK\x03\x04"):
        return _read_workbook(path, options)
    for mark, cause in _UNSUPPORTED.items():
        if head.startswith(mark):
            raise InputError(f"this is {cause}.")
    if options.sheet is not None:
        raise InputError("this is a text file, which has no sheets. Remove the key sheet.")

    encoding = options.encoding or marked_encoding(head)
    try:
        return _read_text(path, encoding, options, size)
    except UnicodeError:
        if options.encoding or encoding != "utf-8":
            raise InputError(
                f"the text is not valid {encoding}. Save it as UTF-8, or correct the key encoding."
            ) from None
    try:
        document = _read_text(path, guess_code_page(path), options, size)
    except UnicodeError:
        document = _read_text(path, "latin-1", options, size)
    document.guessed_encoding = True
    return document


def _not_a_file(path: Path) -> str:
    if path.exists():
        return f"this is {'a folder' if path.is_dir() else 'not an ordinary file'}. Give the path of a table."
    if not path.parent.is_dir():
        return f"there is no such file, and no folder '{path.parent}'. Check the path."
    neighbours = sorted(entry.name for entry in path.parent.iterdir() if entry.is_file())
    return f"there is no such file. {suggest(path.name, neighbours) if neighbours else 'Check the path.'}"


def _read_text(path: Path, encoding: str, options: ReadOptions, size: int) -> Document:
    bytes_per_digit = len("00".encode(encoding)) - len("0".encode(encoding))
    rows, dialect = scan(read_lines(path, encoding), options, size // bytes_per_digit)
    if not rows:
        raise InputError(
            "the lines chosen by the key lines are empty."
            if options.lines
            else "the file is empty. Export it again."
        )
    tables = assemble(rows, dialect, options)
    if not tables:
        tables, dialect = _from_one_column(rows, dialect, options)
    if not tables:
        raise InputError(
            f"there are no rows of numbers; the last line is {quote(rows[-1].text)}. {_NO_TABLE}"
        )
    return Document(tables, encoding, dialect=dialect)


def _from_one_column(rows: list[Row], dialect: Dialect, options: ReadOptions) -> tuple[list[Table], Dialect]:
    """Read a table whose lines a spreadsheet has put whole into the cells of its first column."""
    if not rows or rows[-1].width > 1 or rows[-1].line > limits.IRREGULAR_LINES:
        return [], dialect
    lines = [""] * rows[-1].line
    for row in rows:
        lines[row.line - 1] = row.cells[0]
    rows, dialect = scan([lines], options, 0)
    return assemble(rows, dialect, options), dialect


def _read_workbook(path: Path, options: ReadOptions) -> Document:
    tables, errors = [], []
    for name, rows, dialect in read_sheets(path, options):
        try:
            found = assemble(rows, dialect, options) or _from_one_column(rows, dialect, options)[0]
        except InputError as error:  # `header` need not suit the sheets that hold no data.
            errors.append(f"on sheet '{name}', {error}")
            continue
        for table in found:
            table.sheet = name
        tables += found
    if not tables:
        raise InputError(
            errors[0] if errors else "no sheet that was read has rows of numbers, one number to a cell."
        )
    return Document(tables)
