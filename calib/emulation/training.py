"""Fit the surrogate: transform, reduce long outputs, regress, and validate."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.special import stdtrit

from calib.emulation.arrangement import Arrangement
from calib.emulation.emulator import Emulator, ScoreModel
from calib.emulation.options import TrainingOptions
from calib.emulation.regressor import Regressor
from calib.emulation.scales import on_log_scales, reasons_against_log, transform_notes
from calib.errors import InputError
from calib.progress import Progress
from surrogates.basis import Basis
from surrogates.gaussian_process import LONG_OUTPUT
from surrogates.kernels import KERNELS
from surrogates.kriging import Hyperparameters, Kriging
from surrogates.kriging_set import KrigingSet
from surrogates.likelihood import maximise


@dataclass(frozen=True)
class Training:
    """An emulator, what it predicts for each run when that run is left out, and the choices made, in words.

    `simulated` and `left_out` are (n, G, o). `surprise` (n,) is each left-out error over what was expected.
    """

    emulator: Emulator
    runs: np.ndarray
    simulated: np.ndarray
    left_out: np.ndarray
    surprise: np.ndarray
    description: dict[str, Any]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Reduced:
    """The runs' outputs as `scores` (n, j), with the `table` and `log` by which an emulator gives them back.

    `flat` (n, G·o) holds what the scores are components of, or None if they are the outputs themselves.
    """

    table: np.ndarray
    log: np.ndarray
    scores: np.ndarray
    flat: np.ndarray | None

    def description(self, outputs: tuple[str, ...], kernels: list[str]) -> dict[str, Any]:
        return {
            "transform": {
                name: "log" if taken else "none" for name, taken in zip(outputs, self.log, strict=True)
            },
            "kernels": kernels,
            "components": None if self.flat is None else self.scores.shape[1],
        }


def reduce(table: Arrangement, log: np.ndarray, components: Callable[[np.ndarray], Basis]) -> Reduced:
    """`log` (o,) marks the outputs whose logarithm is taken."""
    values = table.outputs.copy()
    values[..., log] = np.log(values[..., log])
    n, nodes, outputs = values.shape
    long = nodes > 1 or outputs > LONG_OUTPUT
    # Outputs share the components, so each is first brought to the same spread.
    spread = np.sqrt(values.var(axis=0).mean(axis=0))
    spread = np.where(spread > 1e-12 * np.abs(values).max(axis=(0, 1)), spread, 1.0)
    flat = (values / spread).reshape(n, -1)
    basis = components(flat) if long else Basis.identity(outputs)
    stacked = np.vstack([basis.offset, basis.vectors]).T.reshape(nodes, outputs, -1) * spread[:, None]
    return Reduced(stacked, log, basis.scores(flat), flat if long else None)


def train(
    table: Arrangement,
    parameters: tuple[str, ...],
    inputs: tuple[str, ...],
    outputs: tuple[str, ...],
    options: TrainingOptions,
    progress: Progress,
) -> Training:
    reasons = reasons_against_log(table, outputs, options)
    table, logged = on_log_scales(table, options)
    reduced = reduce(table, np.array([reason is None for reason in reasons]), Basis.principal)
    scores = reduced.scores

    model: ScoreModel
    if options.regressor is not None:
        model = Regressor(options.regressor, table.features, scores, table.runs)
        errors, inflation = model.left_out_errors, np.ones(scores.shape[1])
        sds, kinds = np.sqrt(np.mean(errors**2, axis=0, keepdims=True)), [type(options.regressor).__name__]
    else:
        model = _kriging(table, scores, reduced.flat, options, progress)
        errors, sds = model.leave_out(table.runs)
        inflation = np.maximum(1.0, np.sqrt(np.mean((errors / np.maximum(sds, 1e-300)) ** 2, axis=0)))
        kinds = list(dict.fromkeys(model.hyperparameters()["kernel"].tolist()))

    emulator = Emulator(
        parameters,
        inputs,
        outputs,
        table.layout,
        reduced.table,
        reduced.log,
        logged,
        table.features,
        scores,
        inflation,
        model,
    )
    return Training(
        emulator,
        table.runs,
        table.outputs,
        emulator.outputs(scores - errors),
        np.linalg.norm(errors, axis=1) / (np.linalg.norm(sds * inflation, axis=1) + 1e-300),
        reduced.description(outputs, kinds),
        (*table.notes, *transform_notes(outputs, reasons)),
    )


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
