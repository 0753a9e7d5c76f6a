"""What was understood of a file."""

from dataclasses import dataclass, field

import numpy as np

from calib.tables.dialect import Dialect
from calib.tables.rows import Row
from calib.tables.wording import count, listing


@dataclass
class Column:
    name: str
    """Unique within its table, and without the unit."""
    title: str
    """As the file has it."""
    unit: str
    position: int
    values: np.ndarray
    """NaN where a cell is missing or is text."""
    texts: np.ndarray | None = None
    """The text of each row or None, if there is any text."""
    empty: bool = False

    def text_rows(self) -> np.ndarray:
        return np.empty(0, int) if self.texts is None else np.flatnonzero(self.texts.astype(bool))


@dataclass
class Table:
    columns: list[Column]
    lines: np.ndarray
    """The line of each row, counted from 1."""
    header_line: int | None = None
    sheet: str | None = None
    number: int = 1
    notes: list[str] = field(default_factory=list)
    fault: str | None = None
    """Why the table cannot be used, if a row does not fit its columns."""
    skipped: list[Row] = field(default_factory=list)
    """The rows above the table that were not used."""

    @property
    def place(self) -> str:
        span = f"{self.lines[0]}-{self.lines[-1]}"
        return f"lines {span}" if self.sheet is None else f"sheet '{self.sheet}', rows {span}"

    def __str__(self) -> str:
        return f"table {self.number} ({self.place}, {count(len(self.lines), 'row')})"


@dataclass
class Document:
    tables: list[Table]
    encoding: str | None = None
    guessed_encoding: bool = False
    dialect: Dialect | None = None
    """None for a workbook."""

    def notes_on(self, table: Table, *, picked: bool) -> list[str]:
        """Return what the user should know about this table. `picked` says that they chose it themselves."""
        notes = list(table.notes)
        if not picked and len(self.tables) > 1:
            others = listing([str(other) for other in self.tables if other is not table], 3)
            notes.append(
                f"Of {len(self.tables)} tables, {table} was read, and not {others}. "
                "To read another, set table to its number."
            )
        return notes


def main_table(tables: list[Table]) -> Table:
    """Return the table with the most rows; the first of equals."""
    return max(tables, key=lambda table: len(table.lines))
