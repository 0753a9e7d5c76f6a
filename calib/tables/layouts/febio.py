"""FEBio's data records, in its log or in a file of their own."""

import re

from calib.tables.layouts.history import History
from calib.tables.layouts.text import STARTS_WITH_NUMBER, Layout, Text
from calib.tables.table import Document

_SETTING = re.compile(r"\*?(Time|Data) *= *(.*?)\s*")
_RECORD = re.compile(r"Data Record #(\d+)")
_DELIMITERS = str.maketrans(",;\t", "   ")


def _read(text: Text) -> Document | None:
    history = History(text, fixed_width=False)
    record, time, data, series = "", None, None, None
    for number, line in text:
        if data is not None and time is not None and STARTS_WITH_NUMBER.match(line):
            line = line.translate(_DELIMITERS)
            if series is None:
                titles = _titles(data, line.split())
                label = "" if titles[1:] == data.split(";") else data
                keys = int(titles[0] == "item")
                series = history.begin(time, label, f"record {record}" if record else data, titles, keys)
            series.add(number, line)
            continue
        data = series = None
        if match := _RECORD.match(line):
            record = match[1]
        elif match := _SETTING.fullmatch(line):
            if match[1] == "Data":
                data = match[2].strip('"')
            elif STARTS_WITH_NUMBER.match(match[2]):
                time = float(match[2].split()[0])
    return history.document()


def _titles(data: str, cells: list[str]) -> list[str]:
    """`data` lists the variables, unless the record was given a name. A format may leave out the item."""
    names = data.split(";")
    if len(names) == len(cells):
        return names
    keys = ["item"] if cells[0].isdigit() else []
    width = len(cells) - len(keys)
    return keys + (names if len(names) == width else [f"{data} {index}" for index in range(1, width + 1)])


LAYOUT = Layout(
    "FEBio data records",
    re.compile(
        r"\n(?:\*?Step *= *\d+ *\n\*?Time *= *\S+ *\n\*?Data *=|Data Record #\d+\n====="
        r"| *F I N I T E   E L E M E N T S   F O R   B I O)"
    ),
    _read,
    joins=True,
)
