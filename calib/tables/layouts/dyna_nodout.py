"""LS-DYNA's nodout: the motion of the nodes in *DATABASE_HISTORY_NODE."""

import re

from calib.tables.layouts.history import History
from calib.tables.layouts.text import STARTS_WITH_NUMBER, Layout, Text
from calib.tables.table import Document

_TIME = re.compile(r"\( at time\s*([-+.\dEe]+)\s*\)")
_NAME = re.compile(r"[xyz]-\S+(?: (?:vel|acc)\b)?|\S+")
_KEY = "nodal point"


def _read(text: Text) -> Document | None:
    history, time, series = History(text), None, None
    for number, line in text:
        if series and STARTS_WITH_NUMBER.match(line):
            series.add(number, line)
        elif match := _TIME.search(line):
            time, series = float(match[1]), None
        elif time is not None and line.lstrip().startswith(_KEY):
            names = _NAME.findall(line.lstrip().removeprefix(_KEY))
            rotation = "x-rot" in names
            series = history.begin(time, "", "rotation" if rotation else "motion", [_KEY, *names], 1)
        elif line.strip():
            series = None
    return history.document()


LAYOUT = Layout("LS-DYNA nodout", re.compile(r"n o d a l   p r i n t   o u t   f o r"), _read, joins=True)
