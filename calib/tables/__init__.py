"""Reading the tables that test machines, solvers and spreadsheets write.

A file passes through `decoding` (bytes to lines), `dialect` (separator and decimal mark), `scanning` (lines
to rows), `layout` (rows to blocks), `headers` (names and units) and `assembly` (blocks to tables).
"""

from calib.tables.columns import Columns, drop_missing, load_columns
from calib.tables.description import describe
from calib.tables.options import ReadOptions
from calib.tables.reading import read_table
from calib.tables.units import convert
from calib.tables.writing import write_rows, write_table

__all__ = [
    "Columns",
    "ReadOptions",
    "convert",
    "describe",
    "drop_missing",
    "load_columns",
    "read_table",
    "write_rows",
    "write_table",
]
