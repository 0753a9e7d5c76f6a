"""From the bytes of a text file to its lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from calib.errors import InputError
from calib.tables import limits

CHUNK_CHARACTERS = 1_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp932",
    "gb18030",
    "cp950",
    "cp949",
    "cp850",
    "mac_roman",
]
# Western text has its accents and signs one or two at a time, and of 0x80-0x9f uses only punctuation.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc0-\xff]{3}|[\x81-\x83\x86-\x88\x8a-\x90\x98\x9a-\x9f]")
_CONTROL = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_OPEN_QUOTE = re.compile(r'(?:[^"]*"[^"]*")*(?:[^"]*[,;\t|])? *"[^"]*')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:[,;\t|]|$)')
_LINES_IN_A_CELL = 20


def marked_encoding(head: bytes) -> str:
    """Return the encoding that the first bytes of a file show, or else UTF-8. Refuse what is not text."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 20:
            return encoding
    if len(head.translate(None, _CONTROL)) < 0.98 * len(head):
        raise InputError("this is a binary file, not a table. Export it as text (CSV) or as .xlsx.")
    return "utf-8"


def guess_code_page(path: Path) -> str:
    """Return the likeliest legacy encoding, judged from the lines that are not plain ASCII."""
    sample = bytearray()
    with path.open("rb") as file:
        while len(sample) < 20_000 and (chunk := file.read(CHUNK_CHARACTERS) + file.readline(10_000)):
            sample += b"".join(line for line in chunk.splitlines(keepends=True) if not line.isascii())
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(
        bytes(sample).translate(None, _CONTROL + b"\0\x1a\x1b"), cp_isolation=_CODE_PAGES
    ).best()
    return best.encoding if best else "latin-1"


def read_lines(path: Path, encoding: str) -> Iterator[list[str]]:
    """Yield all the lines of a file, many at a time, whatever their line ends."""
    with path.open(encoding=encoding) as file:
        while text := file.read(CHUNK_CHARACTERS):
            rest = file.readline(limits.LINE_CHARACTERS)
            limits.check(
                len(rest) + len(text) - text.rfind("\n"), limits.LINE_CHARACTERS, "characters in a line"
            )
            text = (text + rest).replace("\ufeff", "").replace("\0", " ").replace("\x1a", " ")
            if "\x1b" in text:
                text = _COLOUR.sub("", text)
            lines = text.split("\n")
            if not lines[-1]:
                lines.pop()
            if '"' in text:
                _join_broken_cells(lines)
            yield lines


def _join_broken_cells(lines: list[str]) -> None:
    """Put a quoted cell with line breaks on one line. Empty lines take the place of the rest."""
    for start in [index for index, line in enumerate(lines) if line.count('"') % 2]:
        for end in range(start + 1, min(start + _LINES_IN_A_CELL, len(lines))):
            if not _OPEN_QUOTE.fullmatch(lines[start]):
                break
            if lines[end].count('"') % 2 or _CLOSING_QUOTE.match(lines[end]):
                if not _CLOSING_QUOTE.match(lines[end]):
                    break
                lines[start] = " ".join(filter(None, lines[start : end + 1]))
                lines[start + 1 : end + 1] = [""] * (end - start)
