"""How often 95% intervals hold the truth, and how often the checks speak up, on synthetic studies.

Run as `python -m benchmarks.coverage [--studies N] [--jobs N] [--only KIND]`. Studies of curves take turns
among three models, each with parameters drawn from the middle half of their ranges.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter

import calib
from benchmarks import problems
from benchmarks.problems import figures

CURVES = (problems.hardening, problems.ring_down, problems.creep)
SCATTER = 0.02  # between specimens, as a share of each parameter's range
MISFIT, LENGTH = 3.0, 1 / 6  # its sd in noise sds, and its Gaussian correlation's as a share of the extent
BUDGET = 2000  # of the sampler: enough to place an interval's ends to a few percent of its width


@dataclass(frozen=True)
class Kind:
    """`runs` is their number for each parameter, or 0 to call the function itself."""

    correlation: float = 0.0
    misfit: bool = False
    specimens: int = 1
    is_field: bool = False
    runs: int = 0
    tables: dict[str, Any] = field(default_factory=dict)


KINDS = {
    "independent errors": Kind(),
    "lag-1 correlation 0.9": Kind(correlation=0.9),
    "smooth misfit on a curve": Kind(misfit=True),
    "smooth misfit on a field": Kind(misfit=True, is_field=True),
    **{f"{count} specimens alone": Kind(specimens=count) for count in (3, 6, 12)},
    **{
        f"{count} specimens, shared smooth misfit": Kind(specimens=count, misfit=True) for count in (3, 6, 12)
    },
    "model independent, lag-1 0.9": Kind(correlation=0.9, tables={"noise": {"model": "independent"}}),
    "model correlated, lag-1 0.9": Kind(
        correlation=0.9, tables={"noise": {"model": "correlated"}, "sampler": {}}
    ),
    "coarse surrogate, uncertainty carried": Kind(runs=4, tables={"surrogate": {"uncertainty": True}}),
    "coarse surrogate, uncertainty ignored": Kind(runs=4),
}


def plate(rng: np.random.Generator, points: int = 200) -> problems.Problem:
    """The axial displacement of a strip in tension and bending, at scattered points."""

    def displacement(x: np.ndarray, z: np.ndarray, modulus: float, bend: float, shift: float) -> np.ndarray:
        return shift + 100 * x * (1 + bend * z / 20) / modulus

    priors = {"modulus": (150e3, 250e3), "bend": (-0.5, 0.5), "shift": (-0.02, 0.02)}
    inputs = pd.DataFrame({"x": rng.uniform(0, 80, points), "z": rng.uniform(-20, 20, points)})
    return problems.Problem(
        displacement, inputs, {n: {"low": a, "high": b} for n, (a, b) in priors.items()}, 2e-4
    )


def smooth(inputs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw of a Gaussian process with unit variance, as a sum of random waves."""
    waves = rng.normal(size=(inputs.shape[1], 400)) / (LENGTH * np.ptp(inputs, axis=0).max())
    return np.cos(inputs @ waves + rng.uniform(0, 2 * np.pi, 400)) @ rng.normal(0, (2 / 400) ** 0.5, 400)


def one_study(name: str, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Which intervals hold the truth, each sd over the paper's, each error in sds, and the checks not
    passed."""
    kind, rng = KINDS[name], np.random.default_rng(number)
    problem = plate(rng) if kind.is_field else CURVES[number % len(CURVES)]()
    truth, tables = problem.truth(rng), []
    misfit = MISFIT * smooth(problem.inputs.to_numpy(), rng) if kind.misfit else 0.0
    for _ in range(kind.specimens):
        own = rng.normal(truth, SCATTER * np.ptp(problem.box, axis=1) * (kind.specimens > 1))
        shocks = rng.normal(size=len(problem.inputs))
        shocks[1:] *= np.sqrt(1 - kind.correlation**2)
        errors = misfit + lfilter([1.0], [1.0, -kind.correlation], shocks)
        tables.append(problem.inputs.assign(y=problem.at(own) + problem.noise * errors))
    direct = {"function": problem.function, "vectorized": True}
    study = calib.Study(
        experiment={"file": tables, "inputs": list(problem.inputs), "outputs": ["y"]},
        simulator={"runs": problem.runs(kind.runs * len(truth), number)} if kind.runs else direct,
        parameters=problem.priors,
        **{"sampler": {"budget": BUDGET}} | kind.tables,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", calib.CalibrationWarning)
        summary = calib.calibrate(study, seed=number, progress=False).summary()
    low, high, sd = (figures(summary, key) for key in ("q025", "q975", "sd"))
    return (
        (low <= truth) & (truth <= high),
        sd / figures(summary, "sd_unwidened"),
        np.abs(figures(summary, "value") - truth) / ((high - low) / 3.92),
        [check["name"] for check in summary["checks"] if check["status"] != "pass"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", default="", help="the kinds whose name holds this text")
    options = parser.parse_args()
    print("| Studies | Hold the truth | sd / the paper's | Width / needed | Any check not passed | Which |")
    print("|---|---|---|---|---|---|")
    for name in (name for name in KINDS if options.only in name):
        outcomes = Parallel(options.jobs)(delayed(one_study)(name, n) for n in range(options.studies))
        *columns, raised = zip(*outcomes, strict=True)
        covered, widened, errors = map(np.concatenate, columns)
        counts = Counter(check for checks in raised for check in checks)
        which = ", ".join(f"`{check}` {count / options.studies:.1%}" for check, count in counts.most_common())
        print(
            f"| {name} | {covered.mean():.1%} | {np.median(widened):.2f} | {0.6745 / np.median(errors):.2f} "
            f"| {np.mean([bool(r) for r in raised]):.1%} | {which} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
