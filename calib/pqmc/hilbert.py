"""Ordering points along a Hilbert curve."""

import numpy as np

_BITS = 8


def hilbert_order(points: np.ndarray) -> np.ndarray:
    """Indices that sort (n, p) points along a Hilbert curve through their bounding box.

    The index comes from Skilling's transform (Programming the Hilbert curve, 2004), on 2⁸ cells a side.
    """
    n, p = points.shape
    if p == 1:
        return np.argsort(points[:, 0], kind="stable")
    span = np.ptp(points, axis=0)
    unit = (points - points.min(axis=0)) / np.where(span > 0, span, 1)
    axes = np.minimum(unit.T * 2**_BITS, 2**_BITS - 1).astype(np.uint8, order="C")
    for level in range(_BITS - 1, 0, -1):
        below = np.uint8(2**level - 1)
        for axis in axes:
            invert = ((axis >> level) & 1) * below
            exchange = (axes[0] ^ axis) & (below ^ invert)
            axes[0] ^= invert | exchange
            axis ^= exchange
    levels = np.arange(_BITS - 1, -1, -1, dtype=np.uint8)
    gray = ((axes >> levels[:, None, None]) & 1).reshape(_BITS * p, n)
    index = np.packbits(np.bitwise_xor.accumulate(gray, axis=0), axis=0)
    return np.lexsort(index[::-1])
