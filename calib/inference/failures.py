"""Whether a posterior reaches into a region where the solver fails."""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from calib.inference.statistics import covariance


def share_among_failures(
    sample: np.ndarray, weights: np.ndarray, kept: np.ndarray, failed: np.ndarray
) -> float:
    """The weight of the `sample` (m, k) whose nearest run failed, and not by mere bad luck.

    A failure is luck if it stands alone among the runs that were `kept`. It marks a region if its two
    nearest neighbours failed too, or if it lies beyond all kept runs with another failure behind it.
    """
    if len(failed) < 2:
        return 0.0
    done = np.vstack([kept, failed])
    width = np.ptp(done, axis=0) + 1e-300
    # Runs that crowd around the answer are told apart in its own sds, and the others in the runs' range.
    root = np.linalg.cholesky(covariance(sample / width, weights) + 1e-14 * np.eye(len(width)))
    white, points = (np.linalg.solve(root, ((x - weights @ sample) / width).T).T for x in (done, sample))
    if np.linalg.norm(white, axis=1).min() > 10:
        white, points = done / width, sample / width
    tree, is_failed = KDTree(white), np.arange(len(done)) >= len(kept)
    nearest = tree.query(points)[1]
    share = 0.0
    for i in np.unique(nearest[is_failed[nearest]]):
        neighbours = tree.query(white[i], k=3)[1]
        outward = _outward(white[i], white[~is_failed])
        behind = np.sum((white[is_failed] - white[i] + outward) @ outward > 0) > 1
        if (behind and np.linalg.norm(outward) > 1e-6) or is_failed[neighbours].all():
            share += weights[nearest == i].sum()
    return float(share)


def _outward(point: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From the convex hull of `others` (n, k) to `point` (k,); zero if it is inside."""
    offsets = others - point
    scale = np.linalg.norm(offsets, axis=1) + 1e-300
    # The shares need only nearly add up to one: the direction of the shortest sum does not depend on that.
    shares = nnls(
        np.vstack([offsets.T, np.ones(len(others))]) / np.hypot(scale, 1),
        np.eye(len(point) + 1)[-1],
        maxiter=1000,
    )[0]
    shares /= np.hypot(scale, 1)
    return -(shares @ offsets) / shares.sum()
