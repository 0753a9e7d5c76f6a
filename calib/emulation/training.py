"""Fit the surrogate: choose each output's transform, reduce long outputs, regress, and validate."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from scipy.special import stdtrit

from calib.emulation.arrangement import Arrangement
from calib.emulation.emulator import Emulator, ScoreModel
from calib.emulation.regressor import Regressor
from calib.errors import InputError
from calib.progress import Progress
from surrogates.basis import Basis
from surrogates.gaussian_process import LONG_OUTPUT
from surrogates.kernels import KERNELS
from surrogates.kriging import Hyperparameters, Kriging
from surrogates.kriging_set import KrigingSet
from surrogates.likelihood import maximise
from surrogates.transforms import cost_of_log, objection_to_log

_LOG_TOO_COSTLY = 1.1


@dataclass(frozen=True)
class TrainingOptions:
    """The study's `[surrogate]` table, with θ as an array over the features.

    `log_priors` lists the parameters, by position, whose prior is uniform in the logarithm.
    """

    transform: str = "auto"
    kernel: str = "auto"
    theta: np.ndarray | None = None
    nugget: float | None = None
    regressor: Any = None
    log_priors: tuple[int, ...] = ()


@dataclass(frozen=True)
class Training:
    """An emulator, what it predicts for each run when that run is left out, and the choices made, in words.

    `simulated` and `left_out` are (n, G, o).
    """

    emulator: Emulator
    runs: np.ndarray
    simulated: np.ndarray
    left_out: np.ndarray
    description: dict[str, Any]
    notes: tuple[str, ...]


def train(
    table: Arrangement,
    parameters: tuple[str, ...],
    outputs: tuple[str, ...],
    options: TrainingOptions,
    progress: Progress,
) -> Training:
    reasons = reasons_against_log(table, outputs, options)
    table, logged = _on_log_scales(table, options)
    log = np.array([reason is None for reason in reasons])
    values = table.outputs.copy()
    values[..., log] = np.log(values[..., log])
    n, nodes, _ = values.shape
    reduce = nodes > 1 or len(outputs) > LONG_OUTPUT
    # Outputs share the components, so each is first brought to the same spread.
    spread = np.sqrt(values.var(axis=0).mean(axis=0))
    spread = np.where(reduce & (spread > 1e-12 * np.abs(values).max(axis=(0, 1))), spread, 1.0)
    flat = (values / spread).reshape(n, -1)
    basis = Basis.principal(flat) if reduce else Basis.identity(len(outputs))
    scores = basis.scores(flat)

    model: ScoreModel
    if options.regressor is not None:
        model = Regressor(options.regressor, table.features, scores, table.runs)
        errors, inflation = model.left_out_errors, np.ones(scores.shape[1])
        kinds = [type(options.regressor).__name__]
    else:
        model = _kriging(table, scores, flat if reduce else None, options, progress)
        errors, sds = model.leave_out(table.runs)
        inflation = np.maximum(1.0, np.sqrt(np.mean((errors / np.maximum(sds, 1e-300)) ** 2, axis=0)))
        kinds = list(dict.fromkeys(model.hyperparameters()["kernel"].tolist()))

    stacked = np.vstack([basis.offset, basis.vectors]).T.reshape(nodes, len(outputs), -1) * spread[:, None]
    emulator = Emulator(
        parameters, table.layout, stacked, log, logged, table.features, scores, inflation, model
    )
    left_out = emulator.from_logs(basis.outputs(scores - errors).reshape(values.shape) * spread)
    description = {
        "transform": {name: "log" if taken else "none" for name, taken in zip(outputs, log, strict=True)},
        "kernels": kinds,
        "components": scores.shape[1] if reduce else None,
    }
    return Training(
        emulator,
        table.runs,
        table.outputs,
        left_out,
        description,
        (*table.notes, *transform_notes(outputs, reasons)),
    )


def _on_log_scales(table: Arrangement, options: TrainingOptions) -> tuple[Arrangement, np.ndarray]:
    """Take the logarithm of each feature that has a log prior, or whose runs are spread over decades."""
    features = table.features.copy()
    low, high = features.min(axis=0), features.max(axis=0)
    logged = (high > 100 * low) & (np.median(features, axis=0) < 0.05 * high) & (not table.pointwise)
    logged[list(options.log_priors)] = True
    logged &= (low > 0) & (options.theta is None)
    features[:, logged] = np.log(features[:, logged])
    return replace(table, features=features), logged


def reasons_against_log(
    table: Arrangement, outputs: tuple[str, ...], options: TrainingOptions
) -> list[str | None]:
    """For each output, why its logarithm is not modelled, or None if it is."""
    table = _on_log_scales(table, options)[0]
    return [_reason_against_log(table, i, name, options) for i, name in enumerate(outputs)]


def _reason_against_log(table: Arrangement, output: int, name: str, options: TrainingOptions) -> str | None:
    values = table.outputs[:, :, output]
    if options.transform == "log" and values.min() <= 0:
        raise InputError(
            f"surrogate.transform = \"log\" needs outputs above zero, but the runs' '{name}' goes down to "
            f'{values.min():g}. Use transform = "auto", or leave the non-positive values out with a window.'
        )
    if options.transform != "auto":
        return None if options.transform == "log" else "the study says so"
    if objection := objection_to_log(values):
        return objection
    if options.theta is None and cost_of_log(table.features, values, table.runs) > _LOG_TOO_COSTLY:
        return "that predicts left-out runs better"
    return None


def transform_notes(outputs: tuple[str, ...], reasons: list[str | None]) -> list[str]:
    notes = []
    for reason in dict.fromkeys(reasons):
        names = ", ".join(f"'{name}'" for name, own in zip(outputs, reasons, strict=True) if own == reason)
        how = (
            f'{names} with no log transform (transform "none"), because {reason}'
            if reason
            else f"the log of {names}"
        )
        notes.append(f"The surrogate models {how}.")
    return notes


def _kriging(
    table: Arrangement,
    scores: np.ndarray,
    outputs: np.ndarray | None,
    options: TrainingOptions,
    progress: Progress,
) -> KrigingSet:
    """`outputs` is given if the scores are its principal components."""
    X, searches = table.features, count(1)
    progress.begin("Fitting the surrogate")

    def search(features: np.ndarray, columns: np.ndarray, kernel: str = options.kernel) -> Hyperparameters:
        found = maximise(features, columns, kernel=kernel, theta=options.theta, nugget=options.nugget)
        progress.advance(next(searches))
        return found

    def fit(column: np.ndarray) -> Kriging:
        if table.pointwise and options.kernel == "auto" and options.theta is None:
            return _best_between_runs(
                [Kriging(X, column, search(X, column, kernel)) for kernel in KERNELS], table.runs
            )
        return Kriging(X, column, search(X, column))

    try:
        if outputs is not None:
            return KrigingSet.for_components(X, scores, outputs, search)
        return KrigingSet([fit(column) for column in np.hsplit(scores, scores.shape[1])])
    except ValueError as error:
        raise InputError(f"surrogate: {error}") from None


def _best_between_runs(candidates: list[Kriging], runs: np.ndarray) -> Kriging:
    """The smoothest kernel, unless a rougher one predicts left-out runs better by more than chance.

    The likelihood cannot decide this for a few curves: it rewards following each curve's own wiggles, and
    says little about the gaps between the runs, which is where the surrogate is used.
    """
    n = runs.max() + 1
    losses = [
        np.log(np.bincount(runs, np.sum(model.leave_out(runs)[0] ** 2, axis=1)) + 1e-300)
        for model in candidates
    ]
    best = int(np.argmin([loss.mean() for loss in losses]))
    gains = losses[0] - losses[best]
    return candidates[best if gains.mean() > stdtrit(n - 1, 0.95) * gains.std(ddof=1) / np.sqrt(n) else 0]
