"""Support points: a few equally weighted points closest, in energy distance, to a weighted sample."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .arguments import as_count, as_points, as_weights

_BLOCK = 2**16  # distances held at once
_SWEEPS = 10
_STEPS = 500


def _mean_distances(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean distance from each row of `x` to the rows of `y`, a block of rows at a time."""
    rows = max(1, _BLOCK // len(y))
    return np.concatenate([cdist(x[i : i + rows], y) @ weights for i in range(0, len(x), rows)])


def _own_mean_distances(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`_mean_distances` of a set to itself, several times faster and good to about 1e-8 of its spread."""
    x = points - weights @ points
    square = np.einsum("ij,ij->i", x, x)
    left = np.column_stack([-2 * x, square, np.ones(len(x))])
    right = np.vstack([x.T, np.ones(len(x)), square])
    total = np.zeros(len(x))
    rows = max(1, _BLOCK // len(x))
    for start in range(0, len(x), rows):
        stop = start + rows
        block = left[start:stop] @ right[:, start:]
        np.fill_diagonal(block, 0)
        np.sqrt(np.abs(block, out=block), out=block)
        total[start:stop] += block @ weights[start:]
        total[stop:] += weights[start:stop] @ block[:, rows:]
    return total


def energy_distance(
    x: ArrayLike, y: ArrayLike, *, x_weights: ArrayLike | None = None, y_weights: ArrayLike | None = None
) -> float:
    """2·E‖X − Y‖ − E‖X − X′‖ − E‖Y − Y′‖ for the weighted samples `x`, (n, p), and `y`, (m, p)."""
    x, y = as_points("x", x), as_points("y", y)
    if x.shape[1] != y.shape[1]:
        raise ValueError(f"x has {x.shape[1]} columns and y has {y.shape[1]}; they must have the same.")
    signed = np.concatenate([as_weights(x_weights, len(x)), -as_weights(y_weights, len(y))])
    both = np.vstack([x, y])
    return max(0.0, float(-signed @ _mean_distances(both, both, signed)))


def select_support(points: np.ndarray, weights: np.ndarray, n: int) -> np.ndarray:
    """Indices of `n` support points among the points of positive weight: greedy choice, then exchanges.

    Memory is linear in the number of points: distances are summed in blocks or computed when needed.
    """
    alive = np.flatnonzero(weights)
    points = points[alive]
    attraction = _own_mean_distances(points, weights[alive])

    def distances(index: int) -> np.ndarray:
        return cdist(points[index : index + 1], points)[0]

    chosen = np.empty(n, dtype=int)
    repulsion = np.zeros(len(points))
    for i in range(n):
        chosen[i] = np.argmin((i + 1) * attraction - repulsion)
        repulsion += distances(chosen[i])
    cost = n * attraction - repulsion
    for _ in range(_SWEEPS):
        before = chosen.copy()
        for i in range(n):
            without = cost + distances(chosen[i])
            best = int(without.argmin())
            if without[best] < without[chosen[i]]:
                chosen[i] = best
                cost = without - distances(best)
        if np.array_equal(before, chosen):
            break
    return alive[chosen]


def _convex_concave_step(
    x: np.ndarray, points: np.ndarray, weights: np.ndarray, softening: float
) -> np.ndarray:
    """Minimise a quadratic upper bound on the energy distance that touches it at `x`."""
    moved = np.empty_like(x)
    rows = max(1, _BLOCK // max(len(points), len(x)))
    for start in range(0, len(x), rows):
        part = x[start : start + rows]
        pull = weights / np.sqrt(cdist(part, points, "sqeuclidean") + softening**2)
        push = 1 / (len(x) * np.sqrt(cdist(part, x, "sqeuclidean") + softening**2))
        away = part * push.sum(axis=1, keepdims=True) - push @ x
        moved[start : start + rows] = (pull @ points + away) / pull.sum(axis=1, keepdims=True)
    return moved


def support_points(
    points: ArrayLike, n: int, *, weights: ArrayLike | None = None, seed: int | None = 0
) -> np.ndarray:
    """(n, p) support points of the (m, p) sample `points`, by the convex-concave procedure.

    With `weights` they are importance support points. They need not be members of the sample (see
    `resample` for that). Distances are Euclidean, so scale the columns first if their units differ.
    """
    points, n = as_points("points", points), as_count("n", n)
    weights = as_weights(weights, len(points))
    center = weights @ points
    keep = weights > 1e-12 / len(points)
    points, weights = points[keep] - center, weights[keep]
    spread = float(np.sqrt(weights @ np.sum(points**2, axis=1)))
    if np.ptp(points, axis=0).max() == 0:
        return np.tile(center + points[0], (n, 1))
    rng = np.random.default_rng(seed)
    # A point that starts on a member of the sample stays there, so the start is shaken.
    x = points[rng.choice(len(points), n, p=weights)]
    x = x + 0.05 * np.sqrt(weights @ points**2) * rng.standard_normal(x.shape)
    for _ in range(_STEPS):
        x, previous = _convex_concave_step(x, points, weights, 1e-6 * spread), x
        if np.abs(x - previous).max() < 1e-4 * spread:
            break
    return center + x
