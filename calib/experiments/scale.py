"""The measure of distance along a path: linear, or logarithmic."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_DECADES = 2


@dataclass(frozen=True)
class Scale:
    """Logarithmic from `floor` up, and linear below, so that a row at zero has a place. With no floor,
    linear."""

    floor: float = 0.0

    @classmethod
    def of(cls, x: np.ndarray) -> Self:
        """Logarithmic if `x` spans decades, and is spread over them far more evenly than over its range."""
        positive = np.unique(x[x > 0])
        if x.min() < 0 or len(positive) < 4 or positive[-1] < 0.99 * 10**_DECADES * positive[0]:
            return cls()
        linear, logarithmic = _unevenness(positive), _unevenness(np.log(positive))
        return cls(float(positive[0]) if linear > 0.45 and logarithmic < 0.5 * linear else 0.0)

    @property
    def is_log(self) -> bool:
        return self.floor > 0

    def position(self, x: np.ndarray) -> np.ndarray:
        if not self.is_log:
            return x
        return np.log(np.maximum(x, self.floor)) + np.minimum(x / self.floor - 1, 0.0)

    def value(self, position: np.ndarray) -> np.ndarray:
        if not self.is_log:
            return position
        above = position - np.log(self.floor)
        return self.floor * (np.exp(np.maximum(above, 0.0)) + np.minimum(above, 0.0))


def _unevenness(ordered: np.ndarray) -> float:
    """Kolmogorov's distance from equal steps."""
    return float(np.abs((ordered - ordered[0]) / np.ptp(ordered) - np.linspace(0, 1, len(ordered))).max())
