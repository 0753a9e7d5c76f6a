"""Faces of the unit box beyond which the density is zero, and coordinates in which they disappear."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .density import Density

_PROBE = 1e-6
MARGIN = 1e-13  # kept from a wall, so that rounding does not carry a point across it


@dataclass(frozen=True, eq=False)
class Walls:
    """(p,) flags for the faces at 0 and at 1.

    `unfold` stretches the space between the walls over the whole line: by the normal quantile between
    two walls, which turns a flat density into a normal one, and by an inverse softplus beside one.
    """

    below: np.ndarray
    above: np.ndarray

    @classmethod
    def none(cls, p: int) -> "Walls":
        """No walls, so that `unfold` is the identity."""
        return cls(np.zeros(p, dtype=bool), np.zeros(p, dtype=bool))

    @classmethod
    def probe(cls, density: Density) -> "Walls":
        """The faces across which the density drops to zero, in line with the best point so far."""
        p = len(density.best)
        levels = np.array([_PROBE, -_PROBE, 1 - _PROBE, 1 + _PROBE])
        x = np.where(np.eye(p, dtype=bool), levels[:, None, None], density.best)
        alive = np.isfinite(density(x.reshape(-1, p))).reshape(4, p)
        return cls(alive[0] & ~alive[1], alive[2] & ~alive[3])

    @property
    def present(self) -> np.ndarray:
        """(p,) flags for the parameters that have a wall."""
        return self.below | self.above

    @property
    def low(self) -> np.ndarray:
        """(p,) lower limits."""
        return np.where(self.below, MARGIN, -np.inf)

    @property
    def high(self) -> np.ndarray:
        """(p,) upper limits."""
        return np.where(self.above, 1 - MARGIN, np.inf)

    def only(self, parameters: np.ndarray) -> "Walls":
        """The walls of the flagged parameters."""
        return Walls(self.below & parameters, self.above & parameters)

    def unrefuted(self, alive: np.ndarray) -> "Walls":
        """The walls that none of these points of positive density lies beyond."""
        return Walls(
            self.below & (alive > -_PROBE).all(axis=0), self.above & (alive < 1 + _PROBE).all(axis=0)
        )

    def unfold(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y for (n, p) points x, and log dy/dx for each entry, which is -inf beyond a wall."""
        y, log_slopes = np.clip(x, self.low, self.high), np.zeros(x.shape)
        both, one = self.below & self.above, self.below ^ self.above
        if both.any():
            y[:, both] = normal = ndtri(y[:, both])
            log_slopes[:, both] = 0.5 * (normal**2 + np.log(2 * np.pi))
        if one.any():
            gap = np.where(self.below[one], y[:, one], 1 - y[:, one])
            log_slopes[:, one] = -np.log(-np.expm1(-gap))
            y[:, one] = gap - log_slopes[:, one]
        log_slopes[(self.below & (x < 0)) | (self.above & (x > 1))] = -np.inf
        return y, log_slopes

    def fold(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `unfold`."""
        x = y.copy()
        both, one = self.below & self.above, self.below ^ self.above
        x[:, both] = ndtr(y[:, both])
        gap = np.logaddexp(0, y[:, one])
        x[:, one] = np.where(self.below[one], gap, 1 - gap)
        return np.clip(x, self.low, self.high)
