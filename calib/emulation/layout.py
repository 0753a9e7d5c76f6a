"""Where a surrogate's outputs live among the inputs, and how to get from there to any other inputs."""

from dataclasses import dataclass

import numpy as np

#: How far beyond the runs' range of an input, as a share of that range, the surrogate follows its trend.
#: Further out it holds the value, because a Gaussian process would fall back to the mean of all outputs.
REACH = 0.03


@dataclass(frozen=True)
class Layout:
    """The inputs in `grid` vary within a run, over `nodes` (G, len(grid)); the others are conditions.

    `nodes` run from 0 to 1 across `spans` (L, q, 2), the range of each input at each of L `levels`
    (L, conditions); the level nearest to a row's conditions applies to it.
    """

    grid: np.ndarray
    nodes: np.ndarray
    levels: np.ndarray
    spans: np.ndarray

    @property
    def conditions(self) -> np.ndarray:
        return np.delete(np.arange(self.spans.shape[1]), self.grid)

    def spans_at(self, inputs: np.ndarray) -> np.ndarray:
        """The runs' range (n, q, 2) of each input, for each row of `inputs` (n, q)."""
        if len(self.spans) == 1:
            return np.broadcast_to(self.spans, (len(inputs), *self.spans.shape[1:]))
        scale = np.ptp(self.levels, axis=0)
        offsets = (inputs[:, None, self.conditions] - self.levels) / np.where(scale > 0, scale, 1.0)
        return self.spans[np.argmin(np.sum(offsets**2, axis=2), axis=1)]

    def beyond(self, inputs: np.ndarray) -> np.ndarray:
        """How far (n, q) each value lies outside the runs, as a share of their range; zero if inside."""
        low, high = np.moveaxis(self.spans_at(inputs), 2, 0)
        outside = np.maximum(np.maximum(low - inputs, inputs - high), 0.0)
        return outside / np.where(high > low, high - low, np.maximum(np.abs(high) * 1e-2, 1e-300))


def held(values: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """`values` kept within reach of `spans` (..., 2)."""
    margin = REACH * (spans[..., 1] - spans[..., 0])
    return np.minimum(np.maximum(values, spans[..., 0] - margin), spans[..., 1] + margin)


def unit(values: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """`values` as positions from 0 to 1 across `spans` (..., 2)."""
    width = spans[..., 1] - spans[..., 0]
    return (values - spans[..., 0]) / np.where(width > 0, width, 1.0)


def interpolate(nodes: np.ndarray, table: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Rows of `table` (G, ...) at `points` (..., g) among `nodes` (G, g)."""
    if len(nodes) == 1:
        return np.broadcast_to(table[0], (*points.shape[:-1], *table.shape[1:]))
    if nodes.shape[1] == 1:
        x, at = nodes[:, 0], points[..., 0]
        left = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
        share = ((at - x[left]) / (x[left + 1] - x[left])).reshape(*at.shape, *[1] * (table.ndim - 1))
        return table[left] * (1 - share) + table[left + 1] * share

    from scipy.interpolate import RBFInterpolator

    flat = points.reshape(-1, nodes.shape[1])
    spline = RBFInterpolator(nodes, table, kernel="linear", neighbors=None if len(nodes) <= 1500 else 60)
    return spline(flat).reshape(*points.shape[:-1], *table.shape[1:])
