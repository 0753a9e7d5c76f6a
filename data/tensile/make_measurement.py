"""Write the synthetic `measured.csv`; needs CalculiX: python -m data.tensile.make_measurement"""

import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from calib.runs import CommandKeys, CommandSolver, try_run
from calib.tables import ReadOptions

HERE = Path(__file__).parent
TRUE_VALUES = {"yield_stress": 355.0, "stress_5": 520.0, "stress_50": 780.0}  # MPa
NOISE = 0.1  # kN, standard deviation
SEED = 1


def simulate(values: Mapping[str, float], folder: Path = HERE) -> pd.DataFrame:
    """Return the curve (mm, kN) that the study in `folder` gets from CalculiX at these values."""
    simulator = tomllib.loads((folder / "study.toml").read_text())["simulator"]
    keys = CommandKeys(**{key: value for key, value in simulator.items() if key in CommandKeys.model_fields})
    with tempfile.TemporaryDirectory() as scratch:
        run = try_run(CommandSolver(keys, folder, ReadOptions()), values, Path(scratch))
    if run.table is None:
        raise RuntimeError(f"{run.error}\n{run.log_tail}")
    curve = pd.DataFrame(
        {name: simulator["scale"][name] * run.table[column] for name, column in simulator["columns"].items()}
    )
    return curve.assign(force=curve["force"] / 1000)


def measurement() -> str:
    """Return the file's text: the true curve at the solver's own displacements, plus noise."""
    curve = simulate(TRUE_VALUES).iloc[:-1]
    force = curve["force"] + np.random.default_rng(SEED).normal(0, NOISE, len(curve))
    truth = " ".join(f"{name}={value:g}" for name, value in TRUE_VALUES.items())
    lines = [
        f"# Synthetic: CalculiX at {truth} (MPa) plus normal noise of sd {NOISE} kN",
        "displacement [mm],force [kN]",
        *(f"{x:.6f},{y:.4f}" for x, y in zip(curve["displacement"], force, strict=True)),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (HERE / "measured.csv").write_text(measurement(), newline="\n")
