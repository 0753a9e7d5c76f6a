"""Write the synthetic tests of this folder: `python generate.py`."""

from pathlib import Path
from runpy import run_path

import numpy as np

TRUTH = {"E": 200e3, "sy": 260.0, "C": 30e3, "gamma": 150.0}
TIPS = {
    "growing": [0.004, -0.004, 0.008, -0.008, 0.014, -0.014],
    "constant": [-0.01, 0.01, -0.01, 0.01],
    "offset": [0.016, 0.004, 0.02, 0.008],
}

if __name__ == "__main__":
    rng, model = np.random.default_rng(0), run_path(str(Path(__file__).with_name("model.py")))["stress"]
    for name, tips in TIPS.items():
        strain = np.interp(np.arange(30 * len(tips) + 1) / 30, np.arange(len(tips) + 1), [0, *tips])
        stress = model(strain, **{key: np.array([[value]]) for key, value in TRUTH.items()})[0]
        rows = np.column_stack([strain, stress + rng.normal(0, 4, len(strain))])
        header = "# A synthetic cyclic test\nstrain,stress (MPa)"
        np.savetxt(Path(__file__).with_name(f"{name}.csv"), rows, "%.6f,%.1f", header=header, comments="")
