"""Limits of single parameters beyond which the density is zero, and coordinates in which they vanish."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .density import Density

REACH = 10.0  # nothing is sought further than this many boxes from the centre of the box
BISECTIONS = 40
_PROBE = 1e-6
_MARGIN = 1e-13  # kept from a wall, so that rounding does not carry a point across it


@dataclass(frozen=True, eq=False)
class Walls:
    """(2, p) lower and upper `edges` of the support, infinite where none is known.

    `unfold` stretches the space between the walls over the whole line: by the normal quantile between
    two walls, which turns a flat density into a normal one, and by an inverse softplus beside one.
    """

    edges: np.ndarray

    @classmethod
    def none(cls, p: int) -> "Walls":
        """No walls, so that `unfold` is the identity."""
        return cls(np.outer([-np.inf, np.inf], np.ones(p)))

    @classmethod
    def box(cls, p: int) -> "Walls":
        """The faces of the unit box."""
        return cls(np.outer([0.0, 1.0], np.ones(p)))

    @property
    def present(self) -> np.ndarray:
        """(p,) flags for the parameters that have a wall."""
        return np.asarray(np.isfinite(self.edges).any(axis=0))

    @property
    def span(self) -> np.ndarray:
        """(p,) distances from wall to wall."""
        return self.edges[1] - self.edges[0]

    @property
    def low(self) -> np.ndarray:
        """(p,) least values to evaluate."""
        return self.edges[0] + _MARGIN

    @property
    def high(self) -> np.ndarray:
        """(p,) greatest values to evaluate."""
        return self.edges[1] - _MARGIN

    def only(self, keep: np.ndarray) -> "Walls":
        """The walls flagged by parameter, (p,), or one by one, (2, p)."""
        return Walls(np.where(keep, self.edges, [[-np.inf], [np.inf]]))

    def unrefuted(self, alive: np.ndarray) -> "Walls":
        """The walls that none of these points of positive density lies beyond."""
        lowest, highest = alive.min(axis=0), alive.max(axis=0)
        return self.only(np.array([lowest > self.low - _PROBE, highest < self.high + _PROBE]))

    def _kinds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Flags for two walls and for one, and for the latter its place and the sign that points inside."""
        below, above = np.isfinite(self.edges)
        one = below ^ above
        return below & above, one, np.where(below, *self.edges)[one], np.where(below, 1, -1)[one]

    def unfold(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """y for (n, p) points x, and log dy/dx for each entry, which is -inf beyond a wall."""
        if not self.present.any():
            return x.copy(), np.zeros(x.shape)
        y, log_slopes = np.clip(x, self.low, self.high), np.zeros(x.shape)
        both, one, edge, inward = self._kinds()
        y[:, both] = normal = ndtri((y[:, both] - self.edges[0, both]) / self.span[both])
        log_slopes[:, both] = 0.5 * (normal**2 + np.log(2 * np.pi)) - np.log(self.span[both])
        gap = inward * (y[:, one] - edge)
        log_slopes[:, one] = -np.log(-np.expm1(-gap))
        y[:, one] = gap - log_slopes[:, one]
        log_slopes[(x < self.edges[0]) | (x > self.edges[1])] = -np.inf
        return y, log_slopes

    def fold(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `unfold`."""
        x = y.copy()
        both, one, edge, inward = self._kinds()
        x[:, both] = self.edges[0, both] + self.span[both] * ndtr(y[:, both])
        x[:, one] = edge + inward * np.logaddexp(0, y[:, one])
        return np.clip(x, self.low, self.high)


def _alive(density: Density, bases: np.ndarray, axes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Whether the density is positive at each base point with one coordinate set to a level."""
    x = np.where(np.eye(len(density.best), dtype=bool)[axes], levels[:, None], bases)
    return np.isfinite(density(x)) if len(x) else np.zeros(0, dtype=bool)


def _drops(
    density: Density, base: np.ndarray, sides: np.ndarray, axes: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """Whether the density drops to zero at each place, going outwards in line with `base`."""
    step = _PROBE * (2 * sides - 1)
    inside, outside = np.split(_alive(density, base, np.tile(axes, 2), np.append(at - step, at + step)), 2)
    return inside & ~outside


def walls_on_faces(density: Density) -> Walls:
    """The faces of the box that are walls, at 4p evaluations."""
    box = Walls.box(len(density.best))
    sides, axes = np.nonzero(np.ones_like(box.edges))
    return box.only(_drops(density, density.best, sides, axes, box.edges.ravel()).reshape(2, -1))


def walls_elsewhere(density: Density, known: Walls, alive: np.ndarray) -> Walls:
    """`known`, and the walls that bisection finds beyond the outermost of the `alive` points.

    An edge counts only if it is at the same place in line with a second point: a slanting one does not.
    """
    sides, axes = np.nonzero(np.isinf(known.edges))
    bases = alive[np.array([alive.argmin(axis=0), alive.argmax(axis=0)])[sides, axes]]
    outer = 0.5 + REACH * (2 * sides - 1)
    ends = ~_alive(density, bases, axes, outer)
    sides, axes, bases, outer = sides[ends], axes[ends], bases[ends], outer[ends]
    if not len(axes):
        return known
    inner = bases[np.arange(len(axes)), axes]
    for _ in range(BISECTIONS):
        middle = (inner + outer) / 2
        inside = _alive(density, bases, axes, middle)
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    bases[np.arange(len(axes)), axes] = inner
    straight = _drops(density, (alive.mean(axis=0) + bases.mean(axis=0)) / 2, sides, axes, inner)
    edges = known.edges.copy()
    edges[sides[straight], axes[straight]] = inner[straight]
    found = Walls(edges)
    return found.only(found.span > 10 * _PROBE)
