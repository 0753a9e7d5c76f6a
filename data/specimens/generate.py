"""Write the synthetic specimens of this folder: `python generate.py`."""

from pathlib import Path

import numpy as np

TRUTH = {"Y": 300.0, "Q": 250.0, "b": 12.0}
SCATTER = {"Y": 6.0, "Q": 8.0, "b": 0.5}  # from specimen to specimen

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    for number in range(1, 7):
        Y, Q, b = rng.normal(list(TRUTH.values()), list(SCATTER.values()))
        strain = np.linspace(0, rng.uniform(0.22, 0.28), 80)
        stress = np.minimum(200e3 * strain, Y + Q * (1 - np.exp(-b * strain))) + rng.normal(0, 1.5, 80)
        header = "# A synthetic tensile test\nstrain,stress (MPa)"
        path = Path(__file__).with_name(f"specimen_{number}.csv")
        np.savetxt(path, np.column_stack([strain, stress]), "%.5f,%.1f", header=header, comments="")
