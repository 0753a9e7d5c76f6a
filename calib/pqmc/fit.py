"""Fitting the next mixture to the weighted draws."""

from dataclasses import dataclass

import numpy as np

from .covariance import scatter
from .mixture import Mixture
from .pool import Batch
from .proposals import Proposals
from .support import select_support
from .walls import Walls
from .weights import effective_size, normalize

_EM_STEPS = 6
MOST_NORMALS = 64
_CLOSE = 0.01  # Kullback-Leibler divergence below which more normals are not worth their cost


def temper(log_weights: np.ndarray, least: float) -> np.ndarray:
    """Weights raised to the largest power, up to 1, that leaves an effective size of `least`."""
    low, high = -60.0, 0.0  # of the power's logarithm
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if effective_size(np.exp(middle) * log_weights) >= least else (low, middle)
    return normalize(np.exp(low) * log_weights)


def thin(weights: np.ndarray, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights of at most `n` points, by systematic sampling; heavy points are all kept."""
    chances = np.minimum(1, n * weights)
    kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
    weights = np.maximum(weights[kept], 1 / n)
    return kept, weights / weights.sum()


def _stress_tails(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weights with about a fifth of their sum moved to the points far out in any parameter.

    Fitted to the plain weights, a mixture stops short of a bent tail and then never learns of it.
    """
    live = weights > 1e-12
    beyond = np.ones(live.sum())
    for column in x[live].T:
        below = _mass_below(column, weights[live])
        beyond = np.minimum(beyond, np.minimum(below, 1 - below))
    stressed = np.zeros(len(x))
    stressed[live] = weights[live] * (1 + 0.08 * np.maximum(_mass_below(beyond, weights[live]), 1e-4) ** -0.7)
    return stressed / stressed.sum()


def _mass_below(column: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(column)
    below = np.empty(len(column))
    below[order] = np.cumsum(weights[order])
    return below - weights / 2


def _parameters(p: int) -> int:
    return (p + 1) * (p + 2) // 2


@dataclass(frozen=True, eq=False)
class Sample:
    """(n, p) points, their log densities and their normalised weights."""

    x: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    @property
    def ess(self) -> float:
        """Effective sample size."""
        return float(1 / (self.weights @ self.weights))

    def log_ratios(self, mixture: Mixture) -> np.ndarray:
        """The log weights that the points would have as draws from `mixture`."""
        return self.values - mixture.log_density(self.x, mixture.split())

    def loss(self, mixture: Mixture) -> float:
        """Kullback-Leibler divergence up to a constant, with a penalty like Akaike's on fitted parameters."""
        free = mixture.fitted * len(mixture.shares) * _parameters(self.x.shape[1])
        return float(self.weights @ self.log_ratios(mixture)) + 0.7 * free / self.ess


def _maximize(
    y: np.ndarray, shares: np.ndarray, floor: Proposals | None = None
) -> tuple[Proposals, np.ndarray]:
    """The normals and their shares that best fit points split among them by (K, n) `shares`."""
    p = y.shape[1]
    totals = shares.sum(axis=1)
    shares = shares / totals[:, None]
    centers = shares @ y
    covariances = scatter(y, centers, shares)
    if floor is not None:
        sizes = 1 / np.sum(shares**2, axis=1)[:, None, None]
        prior = floor.factors @ floor.factors.transpose(0, 2, 1)
        worth = (p + 2) / 2
        covariances = (sizes * covariances + worth * prior) / (sizes + worth)
    variances = np.einsum("kii->ki", covariances)
    variances += 1e-13 * variances + 1e-28
    return Proposals(centers, np.linalg.cholesky(covariances)), totals / totals.sum()


def _refine(sample: Sample, start: Mixture, steps: int) -> Mixture:
    """Weighted EM from `start`, whose covariances also serve as a weak prior."""
    y, _ = start.walls.unfold(sample.x)
    normals, prior, shares = start.normals, start.normals, start.shares
    for _ in range(steps if len(shares) > 1 else 1):
        split = (
            normalize(normals.log_densities(normals.squares(y)) + np.log(shares)[:, None]) * sample.weights
        )
        used = split.sum(axis=1) > 1e-5
        prior = Proposals(prior.centers[used], prior.factors[used])
        normals, shares = _maximize(y, split[used], prior)
    return Mixture(normals, shares, start.walls, fitted=True)


def _responsibilities(sample: Sample, mixture: Mixture) -> np.ndarray:
    terms = mixture.log_terms(sample.x, mixture.split())
    return normalize(np.maximum(terms, -1e300)).reshape(2, len(mixture.shares), -1).sum(axis=0)


def _rewalled(sample: Sample, mixture: Mixture, walls: Walls) -> Mixture | None:
    """The mixture refitted with those walls unfolded that make it fit best; None if they are already."""
    if not (walls.present | mixture.walls.present).any():
        return None
    split = _responsibilities(sample, mixture) * sample.weights
    split = split[split.sum(axis=1) ** 2 > (sample.x.shape[1] + 2) * np.sum(split**2, axis=1)]
    if not len(split):
        return None
    y, log_slopes = walls.unfold(sample.x)
    p = y.shape[1]
    both = np.hstack([sample.x, y])
    totals = split.sum(axis=1)
    covariances = scatter(both, split @ both / totals[:, None], split / totals[:, None])
    gains = split.sum(axis=0) @ log_slopes

    def loss(unfolded: np.ndarray) -> float:
        columns = np.arange(p) + p * unfolded
        return (
            0.5 * totals @ np.linalg.slogdet(covariances[:, columns[:, None], columns])[1] - gains @ unfolded
        )

    current = mixture.walls.present & walls.present
    chosen = min((current, walls.present, np.zeros(p, dtype=bool)), key=loss)
    for flip in np.eye(p, dtype=bool)[walls.present]:
        if loss(chosen ^ flip) < loss(chosen) - 1e-3:
            chosen = chosen ^ flip
    new = walls.only(chosen)
    if np.array_equal([new.below, new.above], [mixture.walls.below, mixture.walls.above]):
        return None
    return _refine(sample, Mixture(*_maximize(np.where(chosen, y, sample.x), split), new), 2)


def _grown(sample: Sample, mixture: Mixture, extra: int, rng: np.random.Generator) -> Mixture:
    """The mixture with new normals at support points of the mass that it covers too thinly."""
    ratios = sample.log_ratios(mixture)
    lacking = sample.weights * -np.expm1(np.minimum(sample.weights @ ratios - ratios, -1e-6))
    kept, weights = thin(lacking / lacking.sum(), 256, rng)
    y, _ = mixture.walls.unfold(sample.x)
    whiten = _maximize(y, sample.weights[None])[0].inverses[0]
    seeds = kept[np.unique(select_support(y[kept] @ whiten.T, weights, extra))]
    normals = mixture.normals
    parents = np.argmax(normals.log_densities(normals.squares(y[seeds])), axis=0)
    shrink = 0.5 ** (1 / np.sqrt(y.shape[1]))
    more = Proposals(
        np.vstack([normals.centers, y[seeds]]),
        np.vstack([normals.factors, shrink * normals.factors[parents]]),
    )
    shares = np.append(mixture.shares, 0.3 * mixture.shares[parents])
    return _refine(sample, Mixture(more, shares / shares.sum(), mixture.walls), 2 * _EM_STEPS)


def refit(pool: Batch, candidates: list[Mixture], walls: Walls, rng: np.random.Generator) -> Mixture:
    """The best of the candidates and of what EM, a change of coordinates and more normals make of them."""
    p = pool.x.shape[1]
    least = min(4 * (p + 1), len(pool.x) / 2)
    weights = pool.weights if pool.ess >= least else temper(pool.log_weights, least)
    weights = _stress_tails(pool.x, weights)
    count = max(len(candidate.shares) for candidate in candidates)
    kept, weights = thin(weights, int(np.clip(40 * count * _parameters(p), 2048, 16384)), rng)
    sample = Sample(pool.x[kept], pool.values[kept], weights)
    old = min(candidates, key=sample.loss)
    if len(kept) < 2:
        return old
    new = _refine(sample, old, _EM_STEPS)
    if rewalled := _rewalled(sample, new, walls):
        new = min(new, rewalled, key=sample.loss)
    if pool.ess < least:
        return new
    options = [old, new]
    ratios = sample.log_ratios(new)
    room = min(MOST_NORMALS, int(sample.ess / (3 * _parameters(p)))) - len(new.shares)
    if room > 0 and 0.5 * weights @ (ratios - weights @ ratios) ** 2 > _CLOSE:
        options.append(_grown(sample, new, min(room, max(2, len(new.shares) // 2)), rng))
    return min(options, key=sample.loss)
