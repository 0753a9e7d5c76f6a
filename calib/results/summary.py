"""The content of summary.json."""

import math
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.inference.problem import Problem
from calib.inference.sensitivity import sensitivity
from calib.inference.statistics import covariance, summarise
from calib.results.answer import FORMAT
from calib.results.checks import run_checks
from calib.results.checks.runs import left_out_error
from calib.results.checks.verdict import Evidence
from calib.results.predictor import Predictor

_PACKAGES = ("pqmc-calib", "numpy", "scipy", "scikit-learn", "pandas")


def build_summary(
    problem: Problem,
    evidence: Evidence,
    predictor: Predictor,
    predictions: pd.DataFrame,
    seed: int,
    history: list[Any],
) -> dict[str, Any]:
    """`history` lists the answer after each batch, if the runs were chosen here."""
    fit, training, study, data = evidence.fit, evidence.training, problem.study, problem.data
    draws, used = fit.draws, fit.draws.weights > 0
    spread = covariance(fit.theta[used], draws.weights[used])
    sd = np.sqrt(np.diag(spread)) + 1e-300
    errors = predictions.groupby("output", sort=False)["residual"]
    adjustment = problem.adjustment
    summary = {
        "format": FORMAT,
        "title": study.title,
        "parameters": {
            name: summarise(values, draws.weights) | {"best": best}
            for name, values, best in zip(fit.names, fit.theta.T, fit.best_theta, strict=True)
        },
        "correlation": spread / sd / sd[:, None],
        "fixed": problem.fixed,
        "inputs": data.input_names,
        "priors": {name: prior.value(prior.box) for name, prior in problem.priors.items()},
        "units": problem.sources.units,
        "adjustment": adjustment and {"input": data.input_names[adjustment.input], "scale": adjustment.scale},
        "noise": asdict(problem.noise)
        | {
            "along": None if data.axis is None else data.input_names[data.axis],
            "levels": {key: summarise(x, np.full(len(x), 1 / len(x))) for key, x in predictor.levels.items()},
        },
        "sampler": {
            "method": study.sampler.method,
            **{
                key: getattr(draws, key)
                for key in ("evaluations", "ess", "log_evidence", "pareto_k", "nan_count")
            },
        },
        "simulator": _simulator(problem, evidence, history),
        "surrogate": training
        and training.description
        | {"left_out_error": dict(zip(data.output_names, left_out_error(training), strict=True))},
        "fit": {name: {"rmse": np.sqrt(np.mean(r.to_numpy() ** 2)), "points": len(r)} for name, r in errors},
        "checks": run_checks(evidence),
        "sensitivity": sensitivity(fit.posterior, training.emulator.ranges() if training else {}, seed),
        "notes": [*problem.sources.notes, *(training.notes if training else ())],
        "comparable": {
            "data": data.fingerprint(),
            "unknown_noise_levels": sum(group.known is None for group in fit.posterior.noise.groups),
        },
        "reproduce": {
            "seed": seed,
            "study": study._text or study.model_dump(exclude_unset=True, warnings=False),
            "files": problem.sources.hashes,
            "versions": _versions(),
        },
    }
    return plain(summary)


def _simulator(problem: Problem, evidence: Evidence, history: list[Any]) -> dict[str, Any]:
    runs, keys = evidence.runs, problem.study.simulator
    if runs is None:
        return {
            "kind": keys.kind,
            "runs": evidence.fit.draws.evaluations,
            "failed": evidence.fit.draws.nan_count,
        }
    summary = {"kind": keys.kind, "runs": len(runs.kept) + len(runs.failed), "failed": len(runs.failed)}
    summary["left_out"] = [{"run": run.label, "reason": run.error} for run in runs.failed]
    if history:
        failed = {run.values.tobytes() for run in runs.failed}
        summary |= {"runs": history[-1]["runs"], "failed": len(failed), "budget": keys.budget}
        summary |= {"settled": evidence.settled, "history": history}
    return summary


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def plain(item: Any) -> Any:
    """As strict JSON: a number that is not finite becomes null, and any other object its description."""
    if isinstance(item, np.ndarray | np.generic):
        return plain(item.tolist())
    if isinstance(item, dict):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value) for value in item]
    if isinstance(item, float):
        return item if math.isfinite(item) else None
    if item is None or isinstance(item, str | int):
        return item
    if isinstance(item, pd.DataFrame):
        return (
            f"a DataFrame of {len(item)} rows, hash "
            f"{pd.util.hash_pandas_object(item, index=False).sum():016x}"
        )
    return item.as_posix() if isinstance(item, Path) else getattr(item, "__qualname__", type(item).__name__)
