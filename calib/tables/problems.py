"""Saying what is wrong or doubtful about a column, and how to mend it."""

import numpy as np

from calib.tables.cells import EITHER_MARK, Notation
from calib.tables.specimens import specimen_advice
from calib.tables.table import Column, Document, Table
from calib.tables.wording import count, quote


def _decimal_mark_of(text: str) -> str | None:
    return next((mark for mark in ".," if Notation(mark).number(text) is not None), None)


def has_stray_text(column: Column) -> bool:
    """Whether a column has text, and yet seems meant to hold numbers."""
    if column.texts is None:
        return False
    return (
        not np.isnan(column.values).all() or _decimal_mark_of(column.texts[column.text_rows()[0]]) is not None
    )


def stray_text(table: Table, column: Column) -> str:
    """Return the place of the first text in a column, the text and the fix."""
    assert column.texts is not None
    rows, noun = column.text_rows(), table.noun
    text, line = column.texts[rows[0]], table.lines[rows[0]]
    if table.sheet is not None and text.startswith("="):
        fix = "The formula has no saved value: open the workbook in a spreadsheet program and save it."
    elif noun == "line" and EITHER_MARK.fullmatch(text):
        other = "." if "," in text else ","
        fix = f'If that sets off thousands, set decimal = "{other}"; if not, use one mark throughout.'
    elif noun == "line" and (mark := _decimal_mark_of(text)):
        fix = f'The file was read with the other decimal mark. Correct the cell, or set decimal = "{mark}".'
    elif len(rows) == len(table.lines) > 1:
        fix = "The whole column is text. Write plain numbers in it, or choose another with the key columns."
    else:
        fix = "Correct the cell, or empty it to mark the value as missing."
        if noun == "line":
            fix += " If the line is no row of data, set the key header or lines."
    place = f"{noun} {line}" if table.sheet is None else f"sheet '{table.sheet}', row {line}"
    more = f" (the first of {count(len(rows), 'such cell')})" if len(rows) > 1 else ""
    return f"{place}, column {quote(column.name)}: {quote(text)} is not a number{more}. {fix}"


def advice(table: Table) -> list[str]:
    """Return what the key select could take from a table."""
    specimens = [specimen_advice(table)] if table.specimens else []
    return [table.choice.message] if table.choice else specimens


def encoding_notes(document: Document, columns: list[Column]) -> list[str]:
    """Return a note if a guessed encoding has shaped the name or the unit of one of these columns."""
    if not document.guessed_encoding:
        return []
    words = [word for column in columns for word in (column.title, column.unit) if not word.isascii()]
    return [
        f"The file does not state its encoding, and was read as {document.encoding}. "
        f"If {quote(word)} is garbled, set the key encoding."
        for word in words[:1]
    ]
