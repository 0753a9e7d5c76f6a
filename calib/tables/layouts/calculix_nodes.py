"""Where a CalculiX job's nodes are. Its .dat prints only their numbers, so a field takes them from its
deck."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from calib.tables.table import Table

_INCLUDE = re.compile(r"\*INCLUDE\s*,\s*INPUT\s*=\s*\"?([^\"]+)", re.IGNORECASE)
_DEEPEST = 9  # includes within includes; a file that includes itself ends there


def add_coordinates(tables: list[Table], deck: Path) -> None:
    """Give x, y and z to each table with a row for every node, if `deck` defines them all."""
    by_node = [t for t in tables if t.columns[0].name == "node" and np.ptp(t.columns[0].values)]
    places = _nodes(deck) if by_node else {}
    for table in by_node:
        numbers = table.columns[0].values.tolist()
        if set(numbers) <= set(places):
            for name, values in zip("xyz", np.array([places[number] for number in numbers]).T, strict=True):
                table.append(name, values)
            table.notes.append(f"x, y and z are the nodes' places before loading, from {deck.name}.")


def _nodes(deck: Path) -> dict[float, list[float]]:
    places, inside = {}, False
    try:
        for line in _lines(deck, deck.parent, _DEEPEST):
            if line.startswith("*"):
                inside = line.split(",")[0].strip().upper() == "*NODE"
            elif inside:
                number, *place = (
                    float(cell.strip().upper().replace("D", "E") or 0) for cell in line.split(",")[:4]
                )
                places[number] = [*place, 0.0, 0.0, 0.0][:3]
    except (OSError, ValueError):  # no deck, or not the one that was run
        return {}
    return places


def _lines(path: Path, folder: Path, depth: int) -> Iterator[str]:
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in map(str.strip, file):
            if depth and (include := _INCLUDE.match(line)):
                yield from _lines(folder / include[1].strip(), folder, depth - 1)
            elif line and not line.startswith("**"):
                yield line
