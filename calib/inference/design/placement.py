"""Where to put runs: first all over the priors' box, then where they sharpen the posterior."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from calib import pqmc
from calib.inference.fit import Fit
from calib.inference.sampling import engine
from calib.inference.statistics import covariance

_WIDENING = 2.0
_STEP_OUT = 0.1  # share of the box by which a batch may go beyond it and the runs so far
_POOL = 400


def near_failure(points: np.ndarray, done: np.ndarray, failed: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which `points` lie in a failing region: the nearest run failed, as did one of the next two.

    `failed` marks rows of `done`. One failure among successes may well be bad luck, and rules nothing out.
    """
    if not failed.any():
        return np.zeros(len(points), dtype=bool)
    width = np.ptp(box, axis=1)
    nearest = failed[KDTree(done / width).query(points / width, k=range(1, min(3, len(done)) + 1))[1]]
    return nearest[:, 0] & (nearest.sum(axis=1) > 1)


def spread_out(count: int, box: np.ndarray, done: np.ndarray, failed: np.ndarray, seed: int) -> np.ndarray:
    """A Latin hypercube; or, if there are runs already, the points furthest from them."""
    low, width = box[:, 0], np.ptp(box, axis=1)
    if not len(done):
        polish = "random-cd" if len(box) > 1 and 2 < count <= 200 else None
        return low + width * qmc.LatinHypercube(len(box), seed=seed, optimization=polish).random(count)
    pool = qmc.Sobol(len(box), seed=seed + len(done)).random(4096) * 0.9 + 0.05
    distance = cdist(pool, (done - low) / width).min(axis=1)
    handicap = np.where(near_failure(low + width * pool, done, failed, box), 0.1, 1.0)
    chosen = []
    for _ in range(count):
        chosen.append(pool[np.argmax(distance * handicap)])
        distance = np.minimum(distance, np.linalg.norm(pool - chosen[-1], axis=1))
    return low + width * np.array(chosen)


def sharpen(
    count: int, fit: Fit, columns: list[int], done: np.ndarray, failed: np.ndarray, seed: int, budget: int
) -> np.ndarray:
    """Support points of the widened posterior, away from failures and from the runs made already.

    `done` (n, k) holds the free parameters in `columns`, which are the solver's.
    """
    k = done.shape[1]
    box = fit.posterior.box[: len(fit.names)]
    with engine():
        wide = pqmc.sample(_widened(fit, columns, done, box), box, budget=budget, seed=seed)
    points = wide.points[:, columns]
    weights = wide.weights * np.where(near_failure(points, done, failed, box[columns]), 1e-3, 1.0)
    weights /= weights.sum()
    width = np.ptp(box[columns], axis=1)
    root = np.linalg.cholesky(covariance(points / width, weights) + 1e-14 * np.eye(k))

    def whiten(x: np.ndarray) -> np.ndarray:
        return np.linalg.solve(root, (x / width).T).T

    pool = points[np.unique(pqmc.resample(whiten(points), weights, _POOL, method="systematic", seed=seed))]
    picks = _continue_support_points(whiten(pool), whiten(done), count)
    if len(picks) == count:
        return pool[picks]
    return np.vstack([pool[picks], spread_out(count - len(picks), box[columns], done, failed, seed)])


def _widened(
    fit: Fit, columns: list[int], done: np.ndarray, box: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The posterior tempered at fixed noise, which widens each of its modes where it stands."""
    margin = _STEP_OUT * np.ptp(box[columns], axis=1)
    low, high = (
        np.minimum(box[columns, 0], done.min(axis=0) - margin),
        np.maximum(box[columns, 1], done.max(axis=0) + margin),
    )
    hyper = fit.draws.mean[len(box) :]

    def log_density(z: np.ndarray) -> np.ndarray:
        out = np.full(len(z), -np.inf)
        inside = ((z[:, columns] >= low) & (z[:, columns] <= high)).all(axis=1)
        out[inside] = fit.posterior.log_density(np.hstack([z[inside], np.tile(hyper, (inside.sum(), 1))]))
        return out / _WIDENING**2

    return log_density


def _continue_support_points(pool: np.ndarray, done: np.ndarray, count: int) -> list[int]:
    """Greedily add the points of `pool` that most reduce the energy distance from the runs within it."""
    between = cdist(pool, pool)
    to_done = cdist(pool, done)
    inside = to_done.min(axis=0) < np.quantile(np.sort(between, axis=1)[:, min(1, len(pool) - 1)], 0.99)
    attraction, repulsion, n = between.mean(axis=1), to_done[:, inside].sum(axis=1), inside.sum()
    picks: list[int] = []
    for _ in range(min(count, len(pool))):
        n += 1
        score = attraction - repulsion / n
        score[picks] = np.inf
        picks.append(int(score.argmin()))
        repulsion = repulsion + between[picks[-1]]
    return picks
