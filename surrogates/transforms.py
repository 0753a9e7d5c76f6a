"""Whether outputs should be modelled by their logarithm."""

import numpy as np

from surrogates.kriging import Kriging
from surrogates.likelihood import maximise, some_columns

_WIDEST_RATIO = 1e10
_WIDEST_GAP = 100.0
_PILOT_ROWS = 160
_JUDGING_ROWS = 600


def objection_to_log(values: np.ndarray) -> str | None:
    """Say why the logarithm of `values` would be unsafe, or return None.

    Round-off in place of a zero (a force of 1e-13 among forces of 1 to 1,000) has a logarithm so far out
    that it would dominate any fit. It shows as a huge range, or as a gap below the bulk of the values.
    """
    smallest = float(values.min())
    if smallest <= 0:
        return f"some values are zero or negative (down to {smallest:.3g})"
    lowest = np.sort(values, axis=None)[: values.size // 4 + 1]
    if values.max() > _WIDEST_RATIO * smallest or np.any(lowest[1:] > _WIDEST_GAP * lowest[:-1]):
        return f"some values are nearly zero (down to {smallest:.3g})"
    return None


def cost_of_log(X: np.ndarray, Y: np.ndarray, groups: np.ndarray | None = None) -> float:
    """A quick pilot model's error on left-out rows of positive Y (n, k) with the log, over that without.

    Rows with the same label in `groups` (n,) are left out together.
    """
    distinct, first = np.unique(np.column_stack([X, some_columns(Y)]), axis=0, return_index=True)
    rows = np.random.default_rng(0).permutation(len(distinct))[:_JUDGING_ROWS]
    X, Y = np.hsplit(distinct[rows], [X.shape[1]])
    labels = rows if groups is None else groups[first[rows]]
    if len(X) < 4 or Y.max() < 1.5 * Y.min():  # over so narrow a range the logarithm is nearly linear
        return 1.0

    def left_out(values: np.ndarray) -> np.ndarray:
        hyper = maximise(X[:_PILOT_ROWS], values[:_PILOT_ROWS], kernel="matern52", n_starts=1)
        return values - Kriging(X, values, hyper).leave_out(labels)[0]

    with np.errstate(over="ignore"):
        with_log = np.linalg.norm(np.exp(left_out(np.log(Y))) - Y)
    return float(with_log / (np.linalg.norm(left_out(Y) - Y) + 1e-300))
