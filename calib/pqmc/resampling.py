"""Resampling: from weighted points to fewer, equally weighted ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arguments import as_count, as_points, as_weights, check_choice
from .hilbert import hilbert_order
from .support import select_support

Resampler = Callable[[np.ndarray, np.ndarray, int, np.random.Generator], np.ndarray]


def quantile_indices(weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The index at which the running share of `weights` passes each level; never one of zero weight."""
    total = np.cumsum(weights)
    return np.minimum(np.searchsorted(total, levels * total[-1], side="right"), np.flatnonzero(weights)[-1])


def _multinomial(points: np.ndarray, weights: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    return quantile_indices(weights, rng.random(n))


def _residual(points: np.ndarray, weights: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    copies = np.floor(n * weights + 1e-9).astype(int)
    sure = np.repeat(np.arange(len(weights)), copies)
    if len(sure) == n:
        return sure
    return np.concatenate(
        [sure, _multinomial(points, np.maximum(n * weights - copies, 0), n - len(sure), rng)]
    )


def _along_curve(points: np.ndarray, weights: np.ndarray, n: int, offsets: np.ndarray) -> np.ndarray:
    order = hilbert_order(points)
    return order[quantile_indices(weights[order], (np.arange(n) + offsets) / n)]


RESAMPLERS: dict[str, Resampler] = {
    "support": lambda points, weights, n, rng: select_support(points, weights, n),
    "multinomial": _multinomial,
    "residual": _residual,
    "stratified": lambda points, weights, n, rng: _along_curve(points, weights, n, rng.random(n)),
    "systematic": lambda points, weights, n, rng: _along_curve(points, weights, n, rng.random(1)),
}


def resample(
    points: ArrayLike, weights: ArrayLike | None, n: int, *, method: str = "support", seed: int | None = 0
) -> np.ndarray:
    """Indices of `n` of the (m, p) `points` that, equally weighted, stand for the weighted sample.

    An index may repeat, and a point of zero weight is never chosen.

    Args:
        method: "support" (importance support points: deterministic, time m², memory m, Euclidean
            distances), "multinomial", "residual", "stratified" or "systematic". The last two walk along
            a Hilbert curve.
    """
    check_choice("method", method, RESAMPLERS)
    points = as_points("points", points)
    weights = as_weights(weights, len(points))
    return RESAMPLERS[method](points, weights, as_count("n", n), np.random.default_rng(seed))
