"""A fitted surrogate of the simulator, evaluated at any inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from calib.emulation.layout import REACH, Layout, held, interpolate, unit
from calib.model.forward import Beyond
from calib.model.observations import distinct_rows

# A parameter is held this far beyond the runs, as a share of their range. Further out, a Gaussian process
# drifts back to its mean, and on the way may pass through the measurements again: a false solution.
_PARAMETER_REACH = 0.25


class ScoreModel(Protocol):
    """Predicts j scores from d features."""

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Scores (m, j) at X (m, d)."""

    def error_factors(self, X: np.ndarray) -> np.ndarray:
        """F (m, c, j, a), whose last axis factors each score's covariance over the c points of X[i]."""


@dataclass(frozen=True)
class Emulator:
    """Outputs at the layout's nodes are `table[..., 0]` + `table[..., 1:]` @ scores, or the exp of that.

    `table` is (G, o, 1 + j) and `log` (o,). `features` (n, d) and `scores` (n, j) are what `model` was fitted
    to; `logged` (d,) marks the features that are logarithms. `inflation` (j,) widens the model's errors to
    the size that they have on left-out runs.
    """

    parameters: tuple[str, ...]
    layout: Layout
    table: np.ndarray
    log: np.ndarray
    logged: np.ndarray
    features: np.ndarray
    scores: np.ndarray
    inflation: np.ndarray
    model: ScoreModel

    def at(self, inputs: np.ndarray, moving: int | None) -> "EmulatedResponse":
        return EmulatedResponse(self, inputs, moving)

    def beyond(self, inputs: np.ndarray) -> dict[int, Beyond]:
        rows, spans = np.sum(self.layout.beyond(inputs) > REACH, axis=0), self.layout.spans
        return {
            int(i): Beyond(int(rows[i]), spans[:, i].min(), spans[:, i].max()) for i in np.flatnonzero(rows)
        }

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The range of each parameter among the runs."""
        ends = np.column_stack([self.features.min(axis=0), self.features.max(axis=0)])
        ends[self.logged] = np.exp(ends[self.logged])
        return {name: (low, high) for name, (low, high) in zip(self.parameters, ends.tolist(), strict=False)}

    def from_logs(self, outputs: np.ndarray) -> np.ndarray:
        """Undo the transform of `outputs` (..., o), in place."""
        if self.log.any():
            np.exp(outputs, out=outputs, where=True if self.log.all() else self.log)
        return outputs


class EmulatedResponse:
    """The emulator at fixed rows of inputs, with all that does not depend on the parameters worked out."""

    def __init__(self, emulator: Emulator, inputs: np.ndarray, moving: int | None) -> None:
        self._emulator, self._layout = emulator, emulator.layout
        self._spans = self._layout.spans_at(inputs)
        self._inputs = held(inputs, self._spans)
        self._moving = moving
        conditions = self._layout.conditions.tolist()
        #: The column of the features that the adjusted input takes, if it is a condition.
        self._feature = len(emulator.parameters) + conditions.index(moving) if moving in conditions else None
        levels, self._level = distinct_rows((inputs if moving in conditions else self._inputs)[:, conditions])
        self._first = np.unique(self._level, return_index=True)[1]
        self._conditions = self._inputs[self._first][:, conditions]
        self._count = len(levels)
        self._logged = np.flatnonzero(emulator.logged).tolist()
        margin = _PARAMETER_REACH * np.ptp(emulator.features, axis=0)
        self._lowest, self._highest = (
            emulator.features.min(axis=0) - margin,
            emulator.features.max(axis=0) + margin,
        )

    @cached_property
    def _fixed_table(self) -> np.ndarray:
        return np.ascontiguousarray(self._interpolated(self._inputs))

    def _interpolated(self, inputs: np.ndarray) -> np.ndarray:
        grid = self._layout.grid
        return interpolate(
            self._layout.nodes, self._emulator.table, unit(inputs[..., grid], self._spans[:, grid])
        )

    def _table(self, moved: np.ndarray | None) -> np.ndarray:
        """(n, o, 1 + j), with a leading m if the adjusted input moves along the grid."""
        if moved is None or self._feature is not None:
            return self._fixed_table
        inputs = np.repeat(self._inputs[None], len(moved), axis=0)
        inputs[:, :, self._moving] = held(moved, self._spans[:, self._moving])
        return self._interpolated(inputs)

    def _features(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        """(m, c, d) for the c distinct sets of conditions."""
        features = np.empty((len(values), self._count, self._emulator.features.shape[1]))
        features[:, :, : values.shape[1]] = values[:, None]
        features[:, :, values.shape[1] :] = self._conditions
        if moved is not None and self._feature is not None:
            features[:, :, self._feature] = held(moved, self._spans[:, self._moving])[:, self._first]
        for i in self._logged:
            features[:, :, i] = np.log(np.maximum(features[:, :, i], 1e-300))
        return np.minimum(np.maximum(features, self._lowest, out=features), self._highest, out=features)

    def predict(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        features, table = self._features(values, moved), self._table(moved)
        scores = self._emulator.model.predict(features.reshape(-1, features.shape[2]))
        scores = scores.reshape(len(values), self._count, -1)
        if self._count == 1 and table.ndim == 3:
            varying = (scores[:, 0] @ table.reshape(-1, table.shape[2])[:, 1:].T).reshape(
                -1, *table.shape[:2]
            )
        else:
            varying = np.einsum("...noj,...nj->...no", table[..., 1:], scores[:, self._level])
        varying += table[..., 0]
        return self._emulator.from_logs(varying)

    def errors(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        factors = self._emulator.model.error_factors(self._features(values, moved))
        factors = (factors * self._emulator.inflation[:, None])[:, self._level, None]
        errors = self._table(moved)[..., 1:, None] * factors
        errors = errors.reshape(*errors.shape[:3], -1)
        if self._emulator.log.any():
            errors *= np.where(self._emulator.log, self.predict(values, moved), 1.0)[..., None]
        return errors
