"""How often 95% intervals hold the truth, and how often the checks speak up, on synthetic studies.

Run as `python -m benchmarks.coverage [--studies N] [--jobs N] [--only KIND]`. The studies take turns among
three models, each with parameters drawn from the middle half of their ranges.
"""

import argparse
import warnings
from collections import Counter
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

import calib
from benchmarks import problems
from benchmarks.problems import figures

MODELS = (problems.hardening, problems.ring_down, problems.creep)
#: Kind → the noise's lag-1 correlation, runs per parameter (0: the function itself), and the study's tables.
KINDS: dict[str, tuple[float, int, dict[str, Any]]] = {
    "independent noise": (0.0, 0, {}),
    "correlated noise, correlated model": (0.9, 0, {"noise": {"model": "correlated"}}),
    "correlated noise, independent model": (0.9, 0, {}),
    "coarse surrogate, uncertainty carried": (0.0, 4, {"surrogate": {"uncertainty": True}}),
    "coarse surrogate, uncertainty ignored": (0.0, 4, {}),
}


def one_study(kind: str, number: int) -> tuple[np.ndarray, list[str]]:
    """Which intervals hold the truth, and which checks did not pass."""
    correlation, runs_each, tables = KINDS[kind]
    rng = np.random.default_rng(number)
    problem = MODELS[number % len(MODELS)]()
    truth, shocks = problem.truth(rng), rng.normal(0, problem.noise, len(problem.inputs))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    measured = problem.at(truth) + lfilter([1.0], [1.0, -correlation], shocks)
    simulator = {"runs": problem.runs(runs_each * len(truth), number)} if runs_each else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", calib.CalibrationWarning)
        summary = calib.calibrate(
            problem.study(measured, simulator, **tables), seed=number, progress=False
        ).summary()
    covered = (figures(summary, "q025") <= truth) & (truth <= figures(summary, "q975"))
    return covered, [check["name"] for check in summary["checks"] if check["status"] != "pass"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", default="", help="the kinds whose name holds this text")
    options = parser.parse_args()
    print("| Studies | Intervals that hold the truth | Any check not passed | Which |\n|---|---|---|---|")
    for kind in (kind for kind in KINDS if options.only in kind):
        outcomes = Parallel(options.jobs)(
            delayed(one_study)(kind, number) for number in range(options.studies)
        )
        covered, raised = zip(*outcomes, strict=True)
        counts = Counter(name for names in raised for name in names)
        which = ", ".join(f"`{name}` {count / options.studies:.1%}" for name, count in counts.most_common())
        print(
            f"| {kind} | {np.concatenate(covered).mean():.1%} | {np.mean([bool(r) for r in raised]):.1%} | "
            f"{which} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
