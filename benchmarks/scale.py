"""Time and memory of `calib run` on large synthetic studies. Run as `python -m benchmarks.scale` (Unix)."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import qmc

from benchmarks.problems import figures

NAMES = [f"p{i}" for i in range(1, 13)]
TRUTH = np.linspace(0.3, 0.7, 12)


def curve(x: np.ndarray, p: np.ndarray) -> np.ndarray:
    """A hardening curve with three bumps, nonlinear in most of its twelve parameters."""
    bumps = sum(
        (20 + 40 * p[i]) * np.exp(-(((x - at - 0.05 * p[i + 1]) / (0.05 + 0.03 * p[i + 2])) ** 2))
        for i, at in ((3, 0.3), (6, 0.55), (9, 0.8))
    )
    return 200 + 100 * p[0] + (100 + 100 * p[1]) * (1 - np.exp(-(10 + 15 * p[2]) * x)) + bumps


def write_study(folder: Path, runs: int, points: int, layout: str, correlated: bool = False) -> None:
    x, rng = np.linspace(0, 1, points), np.random.default_rng(0)
    design = pd.DataFrame(qmc.LatinHypercube(12, seed=0).random(runs), columns=NAMES)
    noise = rng.normal(0, 3, points) + correlated * lfilter([0.1], [1, -0.99], rng.normal(0, 3, points))
    pd.DataFrame({"x": x, "y": curve(x, TRUTH) + noise}).to_csv(folder / "measured.csv", index=False)
    simulator = 'runs = "runs.csv"'
    if layout == "one long table":
        table = design.loc[design.index.repeat(points)].assign(
            x=np.tile(x, runs), y=np.concatenate([curve(x, p) for p in design.to_numpy()])
        )
        np.savetxt(folder / "runs.csv", table, "%.7g", ",", header=",".join(table), comments="")
    else:
        design.to_csv(folder / "runs.csv", index=False)
        simulator += '\ncurves = "run_{row}.csv"'
        for row, p in enumerate(design.to_numpy()[:1000], 1):  # beyond 1,000 runs, the design alone decides
            np.savetxt(
                folder / f"run_{row}.csv",
                np.column_stack([x, curve(x, p)]),
                "%.7g",
                ",",
                header="x,y",
                comments="",
            )
    tables = [
        '[experiment]\nfile = "measured.csv"\ninputs = ["x"]\noutputs = ["y"]',
        f"[simulator]\n{simulator}",
        "[parameters]",
    ]
    tables += [f"{name} = {{ low = 0, high = 1 }}" for name in NAMES] + [
        '[noise]\nmodel = "correlated"'
    ] * correlated
    (folder / "study.toml").write_text("\n".join(tables))


def measure(*words: str) -> tuple[int, float, float]:
    """A Python command's exit status, its seconds and its peak memory in GB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), time.perf_counter() - start, usage.ru_maxrss / 1e6


def main() -> None:
    if len(sys.argv) > 1:  # in a process of its own, since a child inherits its parent's peak memory
        write_study(Path(sys.argv[1]), *json.loads(sys.argv[2]))
        return
    _, seconds_0, memory_0 = measure("-c", "import sklearn.gaussian_process, pandas, matplotlib.pyplot")
    print(
        "| Runs × points, 12 parameters | Outcome | Time (× import) | Peak memory (× import) "
        "|\n|---|---|---|---|"
    )
    cases = [
        (1000, 3000, "a file per run"),
        (1000, 3000, "one long table"),
        (10_000, 3000, "a file per run"),
        (300, 10_000, "a file per run", True),
    ]
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, "-m", "benchmarks.scale", folder, json.dumps(case)], check=True)
            status, seconds, memory = measure(
                "-m", "calib", "run", f"{folder}/study.toml", "--out", f"{folder}/out"
            )
            outcome = f"refused, exit status {status}"
            if not status:
                summary = json.loads(Path(folder, "out/summary.json").read_text())
                outcome = (
                    "truth within "
                    f"{np.max(np.abs(figures(summary, 'mean') - TRUTH) / figures(summary, 'sd')):.1f} sd"
                )
        label = f"{case[0]:,} × {case[1]:,}, {case[2]}{', correlated noise' * (len(case) > 3)}"
        print(
            f"| {label} | {outcome} | {seconds:.0f} s ({seconds / seconds_0:.0f}) | {memory:.2f} GB "
            f"({memory / memory_0:.1f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main()
