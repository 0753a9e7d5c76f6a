"""A few items that stand for many."""

import numpy as np


def evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices below `count`, the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))
