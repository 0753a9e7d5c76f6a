"""CalculiX's .dat: what *NODE PRINT, *EL PRINT, *SECTION PRINT and *CONTACT PRINT write."""

import re

from calib.tables.layouts.calculix_nodes import add_coordinates
from calib.tables.layouts.history import History, Series
from calib.tables.layouts.text import Layout, Text
from calib.tables.table import Document
from calib.tables.wording import line_ranges

_TITLE = re.compile(
    r"\s*(?P<quantity>\S.*?)\s*for ?(?:(?:surface |slave )?set ?(?P<set>\S.*?)|all contact elements)"
    r"\s*and time\s*(?P<time>\S+)\s*"
)
_LISTED = re.compile(r"\(([^()]*,[^()]*|q)\)")
_ROW = re.compile(r"\s*(?:[-+]?\d|NaN|[-+]?Inf|\*)")
_MODE = re.compile(r"\s*(?:E I G E N V A L U E|B U C K L I N G)")
_KEYS = {
    "elem": ["element"],
    "element": ["element"],
    "integ.pnt.": ["point"],
    "slave node": ["node"],
    "slave element+face": ["element", "face"],
}
# Lines of *SECTION PRINT and *CONTACT PRINT whose words do not list their columns.
_STATISTICS = {
    "center of gravity and mean normal": "x,y,z,nx,ny,nz",
    "moment about the center": "central mx,central my,central mz",
    "area,": "area,normal force,shear force,torque,bending moment",
}


def _read(text: Text) -> Document | None:
    history = History(text)
    title: re.Match[str] | None = None
    series: Series | None = None
    quantity, modal, modes, mode_time = "", False, 0, None
    unknown: list[int] = []
    for number, line in text:
        if _ROW.match(line):
            if title is None:
                unknown += [] if modal else [number]
                continue
            line = line.rstrip().removesuffix(" L")  # It marks a local system.
            series = series or _begin(history, title, quantity, line)
            if series is None:
                return None
            series.add(number, line)
        elif "and time" in line and (title := _TITLE.fullmatch(line)):
            series, quantity = None, title["quantity"]
            mode_time = mode_time or title["time"]
            if modal := modal and title["time"] == mode_time:
                title, modes = None, modes + 1
        elif _MODE.match(line):
            title, modal, mode_time = None, True, None
        elif line.strip():
            series, quantity = None, line.strip()
            title = title if title and title["quantity"] == "statistics" and line[:3] == "   " else None
    if modal and not text.options.select:
        return None  # It ends in frequencies or buckling factors, which are no history.
    if modes:
        history.notes.append("Mode shapes were left out. The key table reaches each block of the file.")
    if unknown:
        history.notes.append(f"Rows under no known title were left out: {line_ranges(unknown)}.")
    if document := history.document():
        add_coordinates(document.tables, text.path.with_suffix(".inp"))
    return document


def _begin(history: History, title: re.Match[str], quantity: str, row: str) -> Series | None:
    """Start a block. Return None if it has more columns than its title lists, which is not CalculiX's way."""
    name = " ".join(re.sub(r"\(.*?\)+", " ", quantity.replace("(i)", "")).split())
    cells = row.split()
    listed = next((words for start, words in _STATISTICS.items() if quantity.startswith(start)), None)
    words = (listed or ",".join(_LISTED.findall(quantity.replace("(v(i),i=1..ndof)", "")))).split(",")
    keys = [key for word in words for key in _KEYS.get(word.strip(), ())]
    values = [word.strip() for word in words if word and word.strip() not in _KEYS]
    if not keys and cells[0].isdigit():
        keys = ["node"]
    width = len(cells) - len(keys)
    if listed:
        values = values[:width]
    if 1 < len(values) < width:
        return None
    if not values or values == ["values"] or len(values) < width:
        values = [name] if width == 1 else [f"{name} {index}" for index in range(1, width + 1)]
    label = (title["set"] or "").replace(", master set", "")
    return history.begin(float(title["time"]), label, name, keys + values, len(keys))


LAYOUT = Layout(
    "CalculiX .dat", re.compile(r"and time +-?\d\.\d{7}E[-+]\d\d *\n *\n(?= )"), _read, joins=True
)
