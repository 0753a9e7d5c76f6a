"""Several kriging predictors side by side, acting as one with many output columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from surrogates.kriging import Hyperparameters, Kriging

_MOST_ANCHORS = 24


@dataclass(frozen=True)
class KrigingSet:
    """Predictors of k columns in all, each part with hyperparameters of its own."""

    parts: list[Kriging]

    @classmethod
    def restore(cls, X: np.ndarray, Y: np.ndarray, stored: Mapping[str, np.ndarray]) -> "KrigingSet":
        """Factor the training data again with what `hyperparameters` returned."""
        rows = zip(stored["kernel"], map(tuple, stored["theta"]), stored["nugget"], strict=True)
        parts, start = [], 0
        for (kernel, theta, nugget), same in groupby(rows):
            stop = start + len(list(same))
            parts.append(Kriging(X, Y[:, start:stop], Hyperparameters(str(kernel), np.array(theta), nugget)))
            start = stop
        return cls(parts)

    def hyperparameters(self) -> dict[str, np.ndarray]:
        """The `kernel`, `theta` and `nugget` of each column."""
        each = [part.hyper for part in self.parts for _ in part.mean]
        return {key: np.array([getattr(h, key) for h in each]) for key in ("kernel", "theta", "nugget")}

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Means (m, k) at X (m, d)."""
        return np.concatenate([part.predict(X) for part in self.parts], axis=1)

    def sd(self, X: np.ndarray) -> np.ndarray:
        """Standard deviations (m, k) of a new run at X (m, d)."""
        return np.concatenate([part.sd(X) for part in self.parts], axis=1)

    def error_factors(self, X: np.ndarray) -> np.ndarray:
        """F (m, c, k, a): F[i, :, j] times its transpose is column j's covariance over the c points X[i]."""
        anchors = np.unique(np.linspace(0, X.shape[1] - 1, _MOST_ANCHORS).round().astype(int))
        factors = [p.error_factor(X, anchors)[:, :, None] * np.sqrt(p.variance)[:, None] for p in self.parts]
        return np.concatenate(factors, axis=2)

    def leave_out(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Errors and their sds (n, k) when the training rows of each label are left out in turn."""
        errors, sds = zip(*(part.leave_out(labels) for part in self.parts), strict=True)
        return np.hstack(errors), np.hstack(sds)
