"""OpenFOAM's probes of a vector or a tensor, whose header numbers the probes but not their components."""

import re

from calib.tables.layouts.text import Layout, Text
from calib.tables.table import Document

_PROBE = re.compile(r"# Probe (\d+) \(")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}


def _read(text: Text) -> Document | None:
    probes = [match[1] for match in map(_PROBE.match, text.head) if match]
    first = next((number for number, line in enumerate(text.head, 1) if line[:1] not in ("#", "")), 1)
    document = text.plain(header=False, separator=" ")
    table = document.main
    each, rest = divmod(len(table.columns) - 1, len(probes))
    if rest or table.lines[0] != first or each not in (1, *_COMPONENTS):
        return None
    components = _COMPONENTS[each].split() if each > 1 else [""]
    table.rename(["Time", *(f"probe {probe} {part}" for probe in probes for part in components)])
    table.notes = [note for note in table.notes if " names" not in note]
    return document


LAYOUT = Layout("OpenFOAM probes", re.compile(r"\A\n# Probe \d+ \("), _read)
