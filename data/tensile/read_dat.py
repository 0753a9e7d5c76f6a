"""Read the force–displacement curve that CalculiX prints to `bar.dat`."""

import re
from pathlib import Path

import pandas as pd

SEGMENTS = 180  # CalculiX solves an axisymmetric model as a wedge of 2°, and prints that wedge's force.
HALVES = 2  # The deck models half the gauge length.


def read(folder: Path) -> pd.DataFrame:
    """Return the elongation of the gauge length (mm) and the force (kN) after each increment."""
    text = (Path(folder) / "bar.dat").read_text()
    displacement, force = axial(text, "displacements"), axial(text, "total force")
    if not force or len(force) != len(displacement):
        raise ValueError(f"bar.dat has {len(displacement)} displacements and {len(force)} forces")
    table = pd.DataFrame(
        {
            "displacement": [0.0] + [HALVES * value for value in displacement],
            "force": [0.0] + [SEGMENTS * value / 1000 for value in force],
        }
    )
    table.attrs["units"] = {"displacement": "mm", "force": "kN"}
    return table


def axial(text: str, heading: str) -> list[float]:
    """Return the y component, last but one, from the whole line under each such heading."""
    return [number(line.split()[-2]) for line in re.findall(rf"^ {heading} \(.*\n\s*\n(.+)\n", text, re.M)]


def number(word: str) -> float:
    """Read a Fortran real, which drops the E before an exponent of three digits: 1.904762-111."""
    return float(re.sub(r"(?<=\d)(?=[+-]\d{3}$)", "E", word))
