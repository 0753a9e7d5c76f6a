"""Error against the number of solver runs: runs chosen here, a fixed design, PyVBMC and the paper's method.

Run as `python -m benchmarks.solver_runs [--seeds N] [--only PROBLEM] [--no-peers]`. The error is the root
mean square over the parameters of (mean − exact mean) / exact sd.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import calib
from benchmarks import problems
from benchmarks.problems import Problem, figures
from calib.progress import Progress
from calib.study.problem import prepare

Outcome = tuple[np.ndarray, int, bool]  # the mean, the runs spent, and whether a check on the runs objected


def _outcome(study: calib.Study, seed: int) -> Outcome:
    summary = calib.calibrate(study, seed=seed, progress=False).summary()
    about_runs = ("surrogate_accuracy", "extrapolation", "sampler")
    flagged = any(check["status"] != "pass" for check in summary["checks"] if check["name"] in about_runs)
    budget = study.simulator and study.simulator.budget
    spent = summary["simulator"]["runs"] if budget else summary["sampler"]["evaluations"]
    return figures(summary, "mean"), spent, flagged


def chosen(problem: Problem, measured: np.ndarray, budget: int, seed: int) -> Outcome:
    return _outcome(problem.study(measured, {"function": problem.function, "budget": budget}), seed)


def fixed(problem: Problem, measured: np.ndarray, budget: int, seed: int) -> Outcome:
    mean, _, flagged = _outcome(problem.study(measured, {"runs": problem.runs(budget, seed)}), seed)
    return mean, budget, flagged


def published(problem: Problem, measured: np.ndarray, budget: int, seed: int) -> Outcome:
    return _outcome(problem.study(measured, sampler={"method": "published", "budget": budget}), seed)


def pyvbmc(problem: Problem, measured: np.ndarray, budget: int, seed: int) -> Outcome:
    from pyvbmc import VBMC

    prepared = prepare(problem.study(measured), Progress())
    posterior, (low, high) = prepared.posterior(), problem.box.T[:, None]
    margin = 0.05 * (high - low)
    np.random.seed(seed)
    sampler = VBMC(
        lambda x: float(posterior.log_density(np.reshape(x, (1, -1)))[0]),
        (low + high) / 2,
        low,
        high,
        low + margin,
        high - margin,
        options={"display": "off", "max_fun_evals": budget},
    )
    approximation, report = sampler.optimize()
    return np.ravel(approximation.moments()), report["func_count"], not report["success_flag"]


def _synthetic(problem: Problem) -> tuple[Problem, np.ndarray]:
    rng = np.random.default_rng(1)
    return problem, problem.at(problem.truth(rng)) + rng.normal(0, problem.noise, len(problem.inputs))


PROBLEMS: dict[str, tuple[Callable[[], tuple[Problem, np.ndarray]], int]] = {
    "drilling": (problems.drilling_as_solver, 40),
    "ring-down": (lambda: _synthetic(problems.ring_down()), 40),
    "hot forming": (lambda: _synthetic(problems.hot_forming()), 80),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=list(PROBLEMS))
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(
        "| Problem | Method | Runs (mean) | Error: rms | Error: worst | Flagged | Seeds |\n"
        + "|---" * 7
        + "|"
    )
    for name, (build, budget) in PROBLEMS.items():
        if options.only not in (None, name):
            continue
        problem, measured = build()
        exact = calib.calibrate(problem.study(measured, sampler={"budget": 60_000}), progress=False).summary()
        few = max(2, options.seeds // 4)
        peers: list[tuple[Any, int, int]] = [
            (fixed, budget, few),
            (fixed, 3 * budget, few),
            (published, 637, options.seeds),
            (pyvbmc, 400, 2),
        ]
        for method, most, seeds in [(chosen, budget, options.seeds), *([] if options.no_peers else peers)]:
            means, runs, flagged = zip(
                *(method(problem, measured, most, seed) for seed in range(seeds)), strict=True
            )
            errors = np.sqrt(np.mean(((means - figures(exact, "mean")) / figures(exact, "sd")) ** 2, axis=1))
            cells = [
                f"{np.mean(runs):.0f}",
                f"{np.sqrt(np.mean(errors**2)):.3f}",
                f"{errors.max():.3f}",
                sum(flagged),
                seeds,
            ]
            print(f"| {name} | {method.__name__} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
