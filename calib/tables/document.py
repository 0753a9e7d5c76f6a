"""Opening a file of any supported kind and finding its tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from calib.errors import InputError, suggest
from calib.tables import limits
from calib.tables.decoding import guess_code_page, marked_encoding
from calib.tables.formats import read_binary
from calib.tables.layouts import read_layout
from calib.tables.options import ReadOptions
from calib.tables.plain import read_plain
from calib.tables.table import Document
from calib.tables.transposing import transposed


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Put the name of the file before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def read_document(path: Path, options: ReadOptions, *, layouts: bool = True) -> Document:
    """Return the tables of a file, of which there is at least one. Without `layouts`, all text is plain."""
    try:
        document = _read(path, options, layouts)
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror or error}). Check the path and your access."
        ) from None
    if options.transposed:
        document.tables, document.preferred = [transposed(table) for table in document.tables], None
    labelled = len(document.tables) > 1 and any(table.label for table in document.tables)
    taken: set[str] = set()
    for number, table in enumerate(document.tables, 1):
        table.number = number
        if labelled and (not table.label or table.label in taken):
            table.label = f"{table.label} {number}".strip()
        taken.add(table.label)
    return document


def _read(path: Path, options: ReadOptions, layouts: bool) -> Document:
    if not path.is_file():
        raise InputError(_not_a_file(path))
    limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes in the file")
    with path.open("rb") as file:
        head = file.read(4096)
    if document := read_binary(path, head, options):
        return document
    if options.sheet is not None:
        raise InputError("this is a text file, which has no sheets. Remove the key sheet.")

    def read_text(encoding: str) -> Document:
        known = read_layout(path, encoding, options) if layouts else None
        document = known or read_plain(path, encoding, options)
        document.encoding = encoding
        return document

    encoding = options.encoding or marked_encoding(head)
    try:
        return read_text(encoding)
    except UnicodeError:
        if options.encoding or encoding != "utf-8":
            raise InputError(
                f"the text is not valid {encoding}. Save it as UTF-8, or correct the key encoding."
            ) from None
    try:
        document = read_text(guess_code_page(path))
    except UnicodeError:
        document = read_text("latin-1")
    document.guessed_encoding = True
    return document


def _not_a_file(path: Path) -> str:
    if path.exists():
        return f"this is {'a folder' if path.is_dir() else 'not an ordinary file'}. Give the path of a table."
    if not path.parent.is_dir():
        return f"there is no such file, and no folder '{path.parent}'. Check the path."
    neighbours = sorted(entry.name for entry in path.parent.iterdir() if entry.is_file())
    return f"there is no such file. {suggest(path.name, neighbours) if neighbours else 'Check the path.'}"
