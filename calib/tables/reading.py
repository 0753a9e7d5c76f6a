"""A file's table as a DataFrame."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.tables.cells import unguard
from calib.tables.document import naming, picked_table, read_document
from calib.tables.frames import frame_of
from calib.tables.options import parse_options
from calib.tables.problems import encoding_notes, has_stray_text, stray_text
from calib.tables.table import Column, main_table
from calib.tables.wording import listing, quote


def read_table(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a table as a test machine, a solver or a spreadsheet wrote it.

    Columns of numbers are floats, with NaN for missing cells. A column with any text keeps that text.
    `.attrs["units"]` maps columns to their units, and `.attrs["notes"]` lists what was guessed or left out.
    Of several tables, the one with the most rows is read.

    The options are needed only where a file is ambiguous: `table` (counted from 1), `sheet`, `encoding`,
    `separator`, `decimal`, `header` (the line of the names, or False) and `lines` (the first and the last).
    """
    chosen = parse_options(options)
    with naming(str(path)):
        document = read_document(Path(path), chosen)
        picked = picked_table(document, chosen)
        table = picked or main_table(document.tables)
        if table.fault:
            raise InputError(table.fault)
    columns = [column for column in table.columns if not column.empty]
    notes = document.notes_on(table, picked=picked is not None) + encoding_notes(document, columns)
    notes += [f"At {stray_text(table, column)}" for column in columns if has_stray_text(column)]
    if empty := [quote(column.name) for column in table.columns if column.empty]:
        notes.append(f"Columns with no values were left out: {listing(empty)}.")
    frame = frame_of(
        {column.name: _cells(column) for column in columns}, pd.RangeIndex(len(table.lines)), share=True
    )
    frame.attrs = {"units": {column.name: column.unit for column in columns if column.unit}, "notes": notes}
    return frame


def _cells(column: Column) -> np.ndarray:
    if column.texts is None:
        return column.values
    cells = column.values.astype(object)
    rows = column.text_rows()
    cells[rows] = [unguard(text) for text in column.texts[rows]]
    return cells
