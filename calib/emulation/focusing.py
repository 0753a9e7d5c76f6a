"""Fit the surrogate of runs that were chosen here: first roughly, then sharply around the best of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.emulation.arrangement import Arrangement, arrange
from calib.emulation.emulator import Emulator, reach_of
from calib.emulation.focused_model import FocusedModel, side_by_side
from calib.emulation.options import TrainingOptions
from calib.emulation.scales import reasons_near_answer, spans_decades, transform_notes
from calib.emulation.screening import Screened
from calib.emulation.surrogate import Surrogate
from calib.emulation.training import Reduced, Training, reduce
from calib.experiments.rows import distinct_rows
from calib.model.priors import Prior
from surrogates.basis import Basis
from surrogates.local import Kernel, fit_kernel

#: A run's nugget grows with this power of how far its outputs lie from the best run's.
_REMOTENESS = 6


@dataclass(frozen=True)
class Focusing:
    """A load case's `runs`, ready to be fitted. `relative` says that the noise is."""

    runs: Screened
    priors: Mapping[str, Prior]
    options: TrainingOptions
    relative: bool

    @cached_property
    def _arranged(self) -> tuple[Arrangement, np.ndarray, np.ndarray]:
        """The table with its features on their scales, which of those are logarithms, and the box (2, d)."""
        table = _whole_sets(arrange(self.runs, pointwise=False), len(self._priors))
        features, k = table.features.copy(), len(self._priors)
        logged = spans_decades(features)
        box = np.array([features.min(axis=0), features.max(axis=0)])
        for i, prior in enumerate(self._priors):
            box[:, i] = prior.value(_bulk(prior))
            low, middle, high = prior.quantile(np.array([0.02, 0.5, 0.98]))
            skewed = prior.support[0] >= 0 and high > 10 * middle > 100 * low
            logged[i] = (prior.log or skewed) and features[:, i].min() > 0
            if logged[i] and not prior.log:
                box[:, i] = low, high
        features[:, logged], box[:, logged] = np.log(features[:, logged]), np.log(box[:, logged])
        box[1, k:] += box[1, k:] == box[0, k:]
        return replace(table, features=features), logged, box

    @cached_property
    def _priors(self) -> list[Prior]:
        return [self.priors[name] for name in self.runs.parameters]

    @cached_property
    def _reasons(self) -> list[str | None]:
        return reasons_near_answer(
            self._arranged[0], self.runs.case.output_names, self.options, self.relative
        )

    @cached_property
    def _reduced(self) -> Reduced:
        return reduce(
            self._arranged[0], np.array([reason is None for reason in self._reasons]), Basis.complete
        )

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        return side_by_side(self._arranged[0].features, self._reduced.scores, len(self._priors))

    @cached_property
    def z(self) -> np.ndarray:
        """The parameters (n, k) of the rows that are kriged, in sampling coordinates."""
        values = self._rows[0][:, : len(self._priors)].copy()
        logged = self._arranged[1][: len(self._priors)]
        values[:, logged] = np.exp(values[:, logged])
        return np.column_stack([prior.coordinate(x) for prior, x in zip(self._priors, values.T, strict=True)])

    def features(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `z`, for any points (m, k)."""
        values = np.column_stack([prior.value(x) for prior, x in zip(self._priors, z.T, strict=True)])
        logged = self._arranged[1][: len(self._priors)]
        values[:, logged] = np.log(np.maximum(values[:, logged], 1e-300))
        return values

    @cached_property
    def _pilot(self) -> FocusedModel:
        X = self._rows[0]
        width, ones = np.ptp(self._arranged[2], axis=0)[: X.shape[1]], np.ones(X.shape[1])
        return self._model(
            Kernel("matern32", X[0], width, ones, ones, np.array([1, 0, 1e-12, 0])), np.zeros(len(X))
        )

    def pilot(self) -> Surrogate:
        """A surrogate that passes through every run, and is good for little else."""
        return self._surrogate(self._pilot)

    def focused(self, best: int) -> Surrogate:
        """The surrogate that is sharp where the outputs are like those of row `best` of `z`."""
        (X, Y), k = self._rows, len(self._priors)
        at_best = X.copy()
        at_best[:, :k] = X[best, :k]
        distance = np.linalg.norm(
            Y - (Y[best] if X.shape[1] == k else self._pilot.kriging.predict(at_best)), axis=1
        )
        distance[best] = 0.0
        remoteness = remoteness_of(distance, distance, k)
        remoteness[best] = -1e-300  # it stays the focus among runs with the very same outputs
        _, logged, box = self._arranged
        bendable = np.zeros(X.shape[1], dtype=bool)
        bendable[:k] = [prior.support[0] >= 0 and prior.box[0] > 0 for prior in self._priors]
        bendable &= ~logged[: X.shape[1]] & (X.min(axis=0) > 0)
        width, options = np.ptp(box, axis=0)[: X.shape[1]], self.options
        kernel = fit_kernel(X, Y, remoteness, width, bendable, kernel=options.kernel, nugget=options.nugget)
        return self._surrogate(self._model(kernel, remoteness))

    def _model(self, kernel: Kernel, remoteness: np.ndarray) -> FocusedModel:
        return FocusedModel(
            self._arranged[0].features, self._reduced.scores, len(self._priors), kernel, remoteness
        )

    def _surrogate(self, model: FocusedModel) -> Surrogate:
        (table, logged, box), reduced, case = self._arranged, self._reduced, self.runs.case
        # The linear trend holds beyond the runs, so the surrogate reaches over the whole box.
        limits = reach_of(np.vstack([box, table.features]))
        emulator = Emulator(
            self.runs.parameters,
            case.input_names,
            case.output_names,
            table.layout,
            reduced.table,
            reduced.log,
            logged,
            table.features,
            reduced.scores,
            np.ones(reduced.scores.shape[1]),
            model,
            limits,
        )
        errors = model.kriging.leave_out()[0].reshape(reduced.scores.shape)
        notes = (*table.notes, *transform_notes(case.output_names, self._reasons))
        description = reduced.description(case.output_names, [model.kriging.kernel.name])
        left_out = emulator.outputs(reduced.scores - errors)
        return Surrogate(
            self.runs,
            Training(emulator, table.runs, table.outputs, left_out, np.ones(len(errors)), description, notes),
        )


def remoteness_of(distance: np.ndarray, of_runs: np.ndarray, parameters: int) -> np.ndarray:
    """From distances in the outputs; 1 is about that of a typical run of the first design."""
    typical = np.sort(of_runs)[-min(len(of_runs), (parameters + 3) // 2)]
    return np.minimum(distance / (typical or 1.0), 1e3) ** _REMOTENESS


def _bulk(prior: Prior) -> np.ndarray:
    """The prior's box, less any heavy tails."""
    low, high = prior.quantile(np.array([0.15, 0.85]))
    return np.clip(prior.box, low - (high - low), high + (high - low))


def _whole_sets(table: Arrangement, parameters: int) -> Arrangement:
    """Without repeats; and if most parameter sets were run at every condition, with only those."""
    rows = np.sort(np.unique(distinct_rows(table.features)[1], return_index=True)[1])
    sets = table.runs[rows]
    whole = np.bincount(sets)[sets] == len(distinct_rows(table.features[:, parameters:])[0])
    if whole.mean() > 0.7 and len(np.unique(sets[whole])) >= parameters + 2:
        rows = rows[whole]
    labels = np.unique(table.runs[rows], return_inverse=True)[1]
    return replace(table, features=table.features[rows], outputs=table.outputs[rows], runs=labels)
