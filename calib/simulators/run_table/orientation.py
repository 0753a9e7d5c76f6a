"""Whether a square table of curves has its runs in the rows, as it should, or in the columns."""

import numpy as np

_MARGIN = 3
"""How many times better the design must explain the columns than the rows."""


def looks_transposed(design: np.ndarray, values: np.ndarray) -> bool:
    """`design` is (runs, parameters) and `values` is (runs, points).

    Outputs follow the parameters from run to run, and have nothing to do with them from point to point.
    """
    usable = np.isfinite(design).all(axis=1)
    if values.shape[0] != values.shape[1] or usable.sum() < design.shape[1] + 5:
        return False
    as_given, turned = (_unexplained(design[usable], table[usable]) for table in (values, values.T))
    return as_given > 0.4 and as_given > _MARGIN * turned


def _unexplained(design: np.ndarray, values: np.ndarray) -> float:
    """The share of the variance that is left by a linear fit to the ranks, which suits any monotone scale."""
    whole = np.isfinite(values).mean(axis=1) > 0.5
    values = values[whole][:, np.isfinite(values[whole]).all(axis=0)]
    if len(values) < design.shape[1] + 5 or not np.ptp(values, axis=0).any():
        return np.nan
    x, y = (table.argsort(0).argsort(0) for table in (design[whole], values[:, np.ptp(values, axis=0) > 0]))
    x, y = x - x.mean(axis=0), y - y.mean(axis=0)
    left = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    return float((left**2).sum() / (y**2).sum() * (len(x) - 1) / (len(x) - 1 - x.shape[1]))
