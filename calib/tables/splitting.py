"""From one line to its cells."""

import csv
import re
from itertools import compress

from calib.tables.options import SPACES

_RULE = r"(?=[-=_+|:\s]*+$)(?=.*?[-=_]{3})|(?=\*{30}[*\s]*$)"
_HASHES = r"(?!#[A-Z/0]+[!?]|#N/A|#NV\b|#{3,20}[,;\t])#+"
COMMENT_MARK = re.compile(rf"\s*+(?:{_HASHES}|%+|!+|//+|\$+|\*\*(?= +[A-Za-z])|```|{_RULE})")
"""The start of a comment or a ruled line. #DIV/0!, ### and ***** are cells that failed, not comments."""
WORD = re.compile(r'"[^"]*"|\S+')
PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')

_ONLY_NUMBERS = re.compile(r"[-+\d\s.,eEdD()]+")
_TOUCHING = re.compile(r"(?<=\d)(?=[-+]\d*\.\d)|(?<=[eEdD][-+]\d\d)(?=\d\.\d)")
_NO_BRACKETS = str.maketrans("()", "  ")


def part_numbers(line: str) -> str:
    """Put spaces between fixed-width numbers that touch, and in place of the brackets around vectors."""
    return _TOUCHING.sub(" ", line.translate(_NO_BRACKETS)) if _ONLY_NUMBERS.fullmatch(line) else line


def is_rule(line: str) -> bool:
    return re.match(_RULE, line.strip()) is not None


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without quotes or outer spaces."""
    if separator == SPACES:
        if '"' not in line:
            return part_numbers(line).split()
        return [word.strip('"').strip() for word in WORD.findall(line)]
    if '"' in line:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except csv.Error:
            pass  # A cell too long for the csv module: its quotes stay, so it counts as text.
    return [cell.strip() for cell in line.split(separator)]


def align(line: str, model: str, pieces: re.Pattern[str]) -> list[str] | None:
    """Place the pieces of a line under the cells of a full row, or return None if they do not line up."""
    spans = [match.span() for match in WORD.finditer(model.expandtabs())]
    cells = [""] * len(spans)
    for piece in pieces.finditer(line.expandtabs()):
        under = [
            index for index, (start, end) in enumerate(spans) if start < piece.end() and piece.start() < end
        ]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = piece[0]
    return cells


def lined_up(line: str, model: str) -> list[str] | None:
    """As `align` for phrases, if they line up too well for chance: flush left, flush right or centred."""
    cells = align(line, model, PHRASE)
    if cells is None or not any(cells):
        return None
    under = compress(WORD.finditer(model.expandtabs()), cells)
    shifts = [
        (phrase.start() - cell.start(), phrase.end() - cell.end())
        for phrase, cell in zip(PHRASE.finditer(line.expandtabs()), under, strict=True)
    ]
    flush = max(
        sum(left == 0 for left, _ in shifts),
        sum(right == 0 for _, right in shifts),
        sum(abs(left + right) <= 2 for left, right in shifts),
    )
    return cells if flush > 2 or (flush == len(shifts) and any(cells[1:])) else None
