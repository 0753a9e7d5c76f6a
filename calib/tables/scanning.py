"""From the lines of a text file to its rows."""

from collections.abc import Iterable, Iterator
from itertools import chain, compress

import numpy as np

from calib.tables import limits
from calib.tables.bulk import read_run
from calib.tables.cells import TEXT
from calib.tables.dialect import Dialect, detect_dialect
from calib.tables.options import ReadOptions
from calib.tables.rows import Row
from calib.tables.splitting import COMMENT_MARK, split

# How many like rows show that the body of a table has begun. Rows with text may be a long preamble.
_STREAK, _STREAK_WITH_TEXT = 6, 100
_FIRST_WINDOW, _GROWTH = 128, 32
_LINES_AT_ONCE = 50_000
_LARGE_FILE = 50_000_000


def scan(chunks: Iterable[list[str]], options: ReadOptions, size: int) -> tuple[list[Row], Dialect]:
    """Return the rows of a file of `size` characters, and its dialect."""
    numbered = _numbered(chunks, options)
    start, head = next(numbered, (1, []))
    preamble = max(options.header or 0, options.lines[0] if options.lines else 0)
    scanner = _Scanner(detect_dialect(head, options), preamble, size > _LARGE_FILE)
    for index, (first, lines) in enumerate(chain([(start, head)], numbered)):
        scanner.feed(first, lines)
        if index == 0 and size > limits.CELLS and not options.lines:
            limits.check(scanner.cells * size / sum(len(line) + 1 for line in lines), limits.CELLS, "cells")
        limits.check(scanner.cells, limits.CELLS, "cells")
    return scanner.rows, scanner.dialect


def scan_rows(lines: list[str], numbers: list[int], dialect: Dialect) -> list[Row]:
    """Return the rows of some lines, none of them empty, that were picked from a file."""
    scanner = _Scanner(dialect, 0, large=False)
    for start in range(0, len(lines), _LINES_AT_ONCE):
        part = slice(start, start + _LINES_AT_ONCE)
        scanner.read(lines[part], np.array(numbers[part]))
        limits.check(scanner.cells, limits.CELLS, "cells")
    return scanner.rows


def _numbered(chunks: Iterable[list[str]], options: ReadOptions) -> Iterator[tuple[int, list[str]]]:
    """Yield the wanted part of each chunk, after the number of its first line."""
    low, high = options.span()
    start = 1
    for lines in chunks:
        if wanted := lines[max(low - start, 0) : high - start + 1]:
            yield max(low, start), wanted
        start += len(lines)
        if start > high:
            return


class _Scanner:
    """Looks at lines one by one until they repeat their form, and then reads them in bulk."""

    def __init__(self, dialect: Dialect, preamble: int, large: bool) -> None:
        self.dialect, self.preamble, self.large = dialect, preamble, large
        self.rows: list[Row] = []
        self.cells = 0
        self.streak = 0
        self.window = _FIRST_WINDOW

    def feed(self, first: int, lines: list[str]) -> None:
        blank = self.dialect.separator + ' \t\f\v\xa0\u3000"'
        filled = [line[0] not in blank or line.lstrip(blank) != "" if line else False for line in lines]
        self.read(list(compress(lines, filled)), first + np.flatnonzero(filled))

    def read(self, lines: list[str], numbers: np.ndarray) -> None:
        index = 0
        while index < len(lines):
            index += self._read_bulk(lines, numbers, index) or self._read_one(
                lines[index], int(numbers[index])
            )

    def _read_bulk(self, lines: list[str], numbers: np.ndarray, index: int) -> int:
        if self.streak < _STREAK:
            return 0
        model = self.rows[-1]
        if TEXT in model.kinds and self.streak < _STREAK_WITH_TEXT:
            return 0
        end = index + self.window
        run = read_run(lines[index:end], numbers[index:end], model, self.dialect, large=self.large)
        if run is None:
            self.window = _FIRST_WINDOW
            self.streak -= _STREAK
            return 0
        model.runs.append(run)
        self.cells += run.values.size
        self.window = self.window * _GROWTH if len(run.lines) == self.window else 2 * len(run.lines)
        return len(run.lines)

    def _read_one(self, text: str, line: int) -> int:
        row = Row.of(line, text, split(text, self.dialect.separator), self.dialect.notation)
        row.comment = COMMENT_MARK.match(text) is not None
        above = self.rows[-1] if self.rows else None
        row.spaced = above is not None and above.last_line < line - 1
        alike = above is not None and row.has_numbers and row.resembles(above) and line > self.preamble
        self.streak = self.streak + 1 if alike else 0
        self.rows.append(row)
        self.cells += len(row.cells)
        limits.check(
            len(self.rows),
            limits.IRREGULAR_LINES,
            "lines outside regular tables",
            "Export only the table, or pick it out with lines = [first, last].",
        )
        return 1
