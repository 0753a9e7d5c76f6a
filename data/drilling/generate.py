"""Write the synthetic runs and measurements of this folder: `python generate.py`.

A conical tool is fed through a sheet. The thrust is the sheet's flow stress times the loaded area; friction
heats the sheet, which softens it. See README.md.
"""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

TRUTH = {"eta": 0.78, "gamma1": 0.88, "gamma2": 1.15}
NOISE_SD = 25.0  # N
TRAVEL = 11.0  # mm


def area(x: np.ndarray) -> np.ndarray:
    """The loaded area (mm²): the tip's indentation, then the cone's flank, until the cone is through."""
    tip = 3.6 * (1 - np.exp(-((x / 0.9) ** 2))) * np.exp(-((x / 4.5) ** 2))
    flank = 2.6 * np.exp(-(((x - 5.8) / 2.3) ** 2))
    return 0.02 + tip + flank


def flow_stress(heat: np.ndarray) -> np.ndarray:
    """In MPa, at a temperature scaled from 0 (the room) to 1 (melting)."""
    return 330.0 * (1 - heat)


def thrust(x: np.ndarray, eta: float) -> np.ndarray:
    """The thrust (N) at tool travel x (mm) for the friction coefficient eta."""

    def warming(at: float, heat: np.ndarray) -> np.ndarray:
        return 6e-4 * eta**2 * flow_stress(heat) * area(np.asarray(at)) - 0.2 * heat

    heat = solve_ivp(warming, (0, 1.5 * TRAVEL), [0.0], rtol=1e-9, atol=1e-11, dense_output=True).sol(x)[0]
    return flow_stress(heat) * area(x)


def write(name: str, comment: str, header: str, rows: np.ndarray) -> None:
    np.savetxt(
        Path(__file__).with_name(name), rows, "%.6g", ",", header=f"# {comment}\n{header}", comments=""
    )


def main() -> None:
    rng = np.random.default_rng(0)
    blocks = []
    for eta, count in ((0.5, 112), (0.7, 106), (1.0, 95)):
        # As if traced from a printed plot: dense where the curve is steep, with scatter and repeats.
        steps = np.cumsum(rng.uniform(0.3, 1.7, count))
        x = TRAVEL * (steps / steps[-1]) ** 1.4
        x = np.sort(np.append(x, rng.choice(x, 6, replace=False)))
        blocks.append(
            np.column_stack([np.full(len(x), eta), x, thrust(x, eta) * rng.normal(1, 0.004, len(x))])
        )
    write("runs.csv", "Synthetic solver runs made by generate.py", "eta,x [mm],force [N]", np.vstack(blocks))

    x = np.sort(10.8 * (np.arange(100) + rng.uniform(0.2, 1, 100)) / 100)
    true_travel = TRAVEL * TRUTH["gamma1"] * (x / TRAVEL) ** TRUTH["gamma2"]
    force = thrust(true_travel, TRUTH["eta"]) + rng.normal(0, NOISE_SD, len(x))
    write(
        "measured.csv",
        "Synthetic measurements made by generate.py",
        "x [mm],force [N]",
        np.column_stack([x, force]),
    )


if __name__ == "__main__":
    main()
