"""Write `bar.inp`, the CalculiX template of a notched round bar: python -m data.tensile.make_deck"""

from pathlib import Path

import numpy as np

from case_studies.meshes import quadratic_mesh

RADIUS = 5.0  # mm
HALF_LENGTH = 12.5  # mm, from the notch to the end of the gauge length
NOTCH_DEPTH = 2.0  # mm
NOTCH_RADIUS = 4.0  # mm
PULL = 0.4  # mm, of the modelled half
INCREMENTS = 50
YOUNGS_MODULUS = 210000.0  # MPa
POISSONS_RATIO = 0.3


def mesh(notch_depth: float, refinement: int) -> tuple[np.ndarray, np.ndarray]:
    """Return r and z of a grid of nodes, rows along the axis; each element spans three rows and columns."""
    notch_end = np.sqrt(NOTCH_RADIUS**2 - (NOTCH_RADIUS - NOTCH_DEPTH) ** 2)
    in_notch = notch_end * np.linspace(0, 1, 4 * refinement + 1) ** 1.3
    in_shank = notch_end + (HALF_LENGTH - notch_end) * np.linspace(0, 1, 2 * refinement + 1)[1:] ** 1.6
    corners = np.concatenate([in_notch, in_shank])
    z = np.interp(np.arange(2 * len(corners) - 1) / 2, np.arange(len(corners)), corners)
    rise = NOTCH_RADIUS - np.sqrt(NOTCH_RADIUS**2 - np.minimum(z, notch_end) ** 2)
    outline = RADIUS - notch_depth * (1 - rise / NOTCH_DEPTH)
    r = np.outer(outline, np.linspace(0, 1, 6 * refinement + 1))
    return r, np.broadcast_to(z[:, None], r.shape)


def deck(notch_depth: float = NOTCH_DEPTH, refinement: int = 1) -> str:
    """Return the template. A notch of depth 0 gives a smooth bar, whose exact answer is known."""
    r, z = mesh(notch_depth, refinement)
    number = np.arange(1, r.size + 1).reshape(r.shape)
    steps = np.arange(INCREMENTS + 1) / INCREMENTS
    ramp = [f"{step * INCREMENTS:.1f}, {0.2 * step + 0.8 * step**2:.6f}" for step in steps]
    lines = [
        "** A notched round bar in tension: axisymmetric, half its gauge length. Units: mm, N, MPa.",
        *quadratic_mesh(r, z, number, "CAX8R", "BAR"),
        "*NSET, NSET=AXIS, GENERATE",
        f"{number[0, 0]}, {number[-1, 0]}, {r.shape[1]}",
        "*NSET, NSET=MIDDLE, GENERATE",
        f"{number[0, 0]}, {number[0, -1]}",
        "*NSET, NSET=END, GENERATE",
        f"{number[-1, 0]}, {number[-1, -1]}",
        "*NSET, NSET=GAUGE",
        f"{number[-1, -1]}",
        "*MATERIAL, NAME=STEEL",
        "*ELASTIC",
        f"{YOUNGS_MODULUS}, {POISSONS_RATIO}",
        "** True stress against true plastic strain.",
        "*PLASTIC",
        "{{ yield_stress }}, 0.0",
        "{{ stress_5 }}, 0.05",
        "{{ stress_50 }}, 0.5",
        "*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL",
        "** Small increments at first, to resolve the onset of yield.",
        "*AMPLITUDE, NAME=RAMP",
        *ramp,
        "*BOUNDARY",
        "AXIS, 1, 1",
        "MIDDLE, 2, 2",
        "** Fixed increments, so that every run reports at the same displacements.",
        f"*STEP, NLGEOM, INC={INCREMENTS}",
        "*STATIC, DIRECT",
        f"1.0, {INCREMENTS}.0",
        "*BOUNDARY, AMPLITUDE=RAMP",
        f"END, 2, 2, {PULL}",
        "*NODE PRINT, NSET=GAUGE",
        "U",
        "*NODE PRINT, NSET=END, TOTALS=ONLY",
        "RF",
        "*END STEP",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("bar.inp").write_text(deck(), newline="\n")
