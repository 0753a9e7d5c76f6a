"""A surrogate that knows its outputs along the measured paths, row by row."""

from dataclasses import dataclass, replace

import numpy as np

from calib.emulation.layout import Layout
from calib.errors import InputError
from calib.experiments.experiment import Experiment, Experiments
from calib.experiments.load_case import read_along
from calib.experiments.matching import REACH, Mismatch, along
from calib.experiments.reversals import reversals
from calib.experiments.scale import Scale


@dataclass(frozen=True)
class PathLayout(Layout):
    """`nodes` (G, q) are the experiments' own rows, `lengths` of them in each. `grid` starts with the
    axis."""

    lengths: np.ndarray

    def read(self, table: np.ndarray, experiments: Experiments, positions: np.ndarray) -> np.ndarray:
        if positions.ndim > 2:
            raise InputError(
                f"experiment {experiments.each[0].name}: a surrogate of a history knows it at the measured "
                "rows only, so its inputs cannot be adjusted or given an inferred offset. Give a fixed "
                "offset, or call a function directly."
            )
        flat = table.reshape(len(table), -1)
        return np.vstack([self._along(flat, e) for e in experiments]).reshape(-1, *table.shape[1:])

    def _along(self, table: np.ndarray, experiment: Experiment) -> np.ndarray:
        n, cuts = len(experiment.inputs), np.cumsum(self.lengths)[:-1]
        known = list(zip(np.split(self.nodes, cuts), np.split(table, cuts), strict=True))
        for inputs, own in sorted(known, key=lambda pair: len(pair[0]) != n):
            if len(inputs) >= n and np.allclose(inputs[:n], experiment.inputs, rtol=1e-9, atol=0):
                return own[:n]
        why = "it is at other conditions"
        for inputs, own in sorted(known, key=lambda pair: self._apart(pair[0], experiment)):
            fixed = [i for i in self.grid[1:] if not np.ptp(inputs[:, i])]
            if inputs.size and np.allclose(experiment.inputs[:, fixed], inputs[0, fixed]):
                try:
                    return self._resampled(inputs, own, experiment)
                except Mismatch:
                    why = "it reverses elsewhere, or goes further"
        raise InputError(
            f"The surrogate knows the model along the measured histories only, and this is another: {why}. "
            "Give a measured history or its start, at any spacing. For a new one, run the solver at the "
            "calibrated values, or at the sets that `calib export --sets` lists."
        )

    def _apart(self, inputs: np.ndarray, experiment: Experiment) -> float:
        return float(np.abs(inputs[0] - experiment.inputs[0])[self.conditions].sum())

    def _resampled(self, inputs: np.ndarray, table: np.ndarray, experiment: Experiment) -> np.ndarray:
        """The same loading, or its start, in other steps."""
        axis = self.grid[0]
        x, at = (Scale(self.floors[axis]).position(own[:, axis]) for own in (inputs, experiment.inputs))
        turns, wanted = reversals(x), len(reversals(at))
        part = slice(turns[wanted] + 1 if wanted < len(turns) else None)
        if wanted or np.ptp(inputs[:, self.grid[1:]], axis=0).any():
            return read_along(replace(experiment, history=True), inputs[part], table[part], linear=True)
        if max(x[part].min() - at.min(), at.max() - x[part].max()) > REACH * np.ptp(x):
            raise Mismatch
        return along(x[part], table[part], at, linear=True)
