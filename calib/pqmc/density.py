"""The caller's log density, checked, counted and seen in scaled coordinates."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .draws import NoMassError

LogDensity = Callable[[np.ndarray], ArrayLike]
Progress = Callable[[int], object]

_IMPOSSIBLE = -1e150  # stand-ins for -inf, such as -1e300, would overflow in differences and squares


class Density:
    """Evaluates `function` at `origin + scale * x`, so that the samplers never see units."""

    def __init__(
        self, function: LogDensity, origin: np.ndarray, scale: np.ndarray, progress: Progress | None = None
    ) -> None:
        self.function, self.origin, self.scale, self.progress = function, origin, scale, progress
        self.evaluations = 0
        self.nan_count = 0
        self.best = np.zeros(len(origin))
        self.best_value = -np.inf

    def unscale(self, x: np.ndarray) -> np.ndarray:
        """Scaled points in the caller's units."""
        return self.origin + self.scale * x

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The log density at (n, p) scaled points, with -inf in place of NaN."""
        values = np.array(self.function(self.unscale(x)), dtype=float)
        if values.shape not in {(len(x),), (len(x), 1)} and not (values.size == len(x) == 1):
            raise ValueError(
                f"log_density was given {len(x)} points as an array of shape {x.shape} and returned shape "
                f"{values.shape}. It must return one value for each row; sum over axis=1, not over all."
            )
        values = values.reshape(len(x))
        missing = np.isnan(values)
        values[missing | (values < _IMPOSSIBLE)] = -np.inf
        top = values.argmax()
        if values[top] == np.inf:
            raise ValueError(
                f"log_density returned +inf at {self.unscale(x[top]).tolist()}. Look for an overflow or "
                "the logarithm of zero, and return -inf where a point is impossible."
            )
        if values[top] > self.best_value:
            self.best, self.best_value = x[top].copy(), float(values[top])
        self.evaluations += len(x)
        self.nan_count += int(missing.sum())
        if self.progress is not None:
            self.progress(self.evaluations)
        return values

    def require_mass(self) -> None:
        """Raise `NoMassError` if no finite value has been seen."""
        if self.best_value == -np.inf:
            raise NoMassError(
                f"The log density is -inf or NaN at all {self.evaluations} points tried "
                f"({self.nan_count} NaN). Start the search where the density is positive, and check that "
                "it is computed in logarithms throughout, so that it does not underflow."
            )
