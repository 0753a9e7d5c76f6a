"""Fitting the next mixture to the weighted draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .bends import find_bends
from .covariance import discounted, scatter
from .mixture import MOST_CORES, Chart, Mixture
from .pool import Batch
from .proposals import Proposals
from .support import select_support
from .training import Training, parameters_per_core, thin
from .walls import Walls
from .weights import normalize

_EM_STEPS = 4
_DOFS = (np.inf, 20.0, 6.0)
_WORTHWHILE = 0.015  # the least gain in Kullback-Leibler divergence for which cores are added


def _maximize(
    y: np.ndarray, split: np.ndarray, pulls: np.ndarray | None = None, prior: Proposals | None = None
) -> tuple[Proposals, np.ndarray]:
    """The proposals and their shares that best fit points whose weights are (K, n) `split` among them."""
    pulls = split if pulls is None else pulls
    totals = split.sum(axis=1)
    pulls = pulls / pulls.sum(axis=1, keepdims=True)
    centers = pulls @ y
    covariances = scatter(y, centers, pulls)
    if prior is not None:
        sizes, worth = 1 / np.sum(pulls**2, axis=1)[:, None, None], (y.shape[1] + 2) / 2
        old = prior.factors @ prior.factors.transpose(0, 2, 1)
        covariances = (sizes * covariances + worth * old) / (sizes + worth)
    variances = np.einsum("kii->ki", covariances)
    variances += 1e-13 * variances + 1e-28
    dof = np.inf if prior is None else prior.dof
    return Proposals(centers, np.linalg.cholesky(covariances), dof), totals / totals.sum()


def _refine(sample: Training, start: Mixture, steps: int, dof: float | None = None) -> Mixture:
    """Weighted EM from `start`, whose covariances also serve as a weak prior."""
    y, _ = start.chart.forward(sample.x)
    cores = prior = replace(start.cores, dof=dof or start.cores.dof)
    shares = start.shares
    for _ in range(1 if len(shares) == 1 and cores.dof == np.inf else steps):
        squares = cores.squares(y)
        split = normalize(cores.log_densities(squares) + np.log(shares)[:, None]) * sample.weights
        used = split.sum(axis=1) > 1e-5
        prior = Proposals(prior.centers[used], prior.factors[used], prior.dof)
        cores, shares = _maximize(y, split[used], discounted(cores, squares, split)[used], prior)
    return Mixture(cores, shares, start.chart, fitted=True)


def _helpful_walls(sample: Training, split: np.ndarray, walls: Walls, current: Walls) -> Walls:
    """The walls whose unfolding lets normals fit best the points split among them."""
    if not walls.present.any():
        return walls
    y, log_slopes = walls.unfold(sample.x)
    p = y.shape[1]
    both = np.hstack([sample.x, y])
    totals = split.sum(axis=1)
    covariances = scatter(both, split @ both / totals[:, None], split / totals[:, None])
    gains = split.sum(axis=0) @ log_slopes

    def loss(unfolded: np.ndarray) -> float:
        columns = np.arange(p) + p * unfolded
        volumes = np.linalg.slogdet(covariances[:, columns[:, None], columns])[1]
        return 0.5 * totals @ volumes - gains @ unfolded

    chosen = min((current.present & walls.present, walls.present, np.zeros(p, dtype=bool)), key=loss)
    for flip in np.eye(p, dtype=bool)[walls.present]:
        if loss(chosen ^ flip) < loss(chosen) - 1e-3:
            chosen = chosen ^ flip
    return walls.only(chosen)


def _recharted(sample: Training, mixture: Mixture, walls: Walls) -> Iterator[Mixture]:
    """The mixture refitted in other coordinates that promise a better fit."""
    split = sample.split(mixture)
    split = split[split.sum(axis=1) ** 2 > (sample.x.shape[1] + 2) * np.sum(split**2, axis=1)]
    if not len(split):
        return
    old = mixture.chart
    walls = _helpful_walls(sample, split, walls, old.walls)
    chart = Chart(walls, find_bends(walls.unfold(sample.x)[0], sample.weights))
    if chart.bends or old.bends or not np.array_equal(walls.edges, old.walls.edges):
        y, _ = chart.forward(sample.x)
        yield _refine(sample, Mixture(*_maximize(y, split), chart), _EM_STEPS, mixture.cores.dof)
        if chart.bends and len(split) > 1:
            yield Mixture(*_maximize(y, sample.weights[None]), chart, fitted=True)


def _grown(sample: Training, mixture: Mixture, extra: int, rng: np.random.Generator) -> Mixture:
    """The mixture with new cores at support points of the mass that it covers too thinly."""
    ratios = sample.log_ratios(mixture)
    lacking = sample.weights * -np.expm1(np.minimum(sample.weights @ ratios - ratios, -1e-6))
    kept, weights = thin(lacking / lacking.sum(), 256, rng)
    y, _ = mixture.chart.forward(sample.x)
    whiten = _maximize(y, sample.weights[None])[0].inverses[0]
    seeds = kept[np.unique(select_support(y[kept] @ whiten.T, weights, extra))]
    cores = mixture.cores
    parents = np.argmax(cores.log_densities(cores.squares(y[seeds])), axis=0)
    shrink = 0.5 ** (1 / np.sqrt(y.shape[1]))
    more = Proposals(
        np.vstack([cores.centers, y[seeds]]),
        np.vstack([cores.factors, shrink * cores.factors[parents]]),
        cores.dof,
    )
    shares = np.append(mixture.shares, 0.3 * mixture.shares[parents])
    return _refine(sample, Mixture(more, shares / shares.sum(), mixture.chart), 2 * _EM_STEPS)


def refit(pool: Batch, candidates: list[Mixture], walls: Walls, rng: np.random.Generator) -> Mixture:
    """The best of the candidates and of what EM, new coordinates, new tails and more cores make of them."""
    sample = Training.of(pool, max(len(candidate.shares) for candidate in candidates), rng)
    weights, p = sample.weights, pool.x.shape[1]
    old = min(candidates, key=sample.loss)
    if len(weights) < 2:
        return old
    new = _refine(sample, old, _EM_STEPS)
    new = min([new, *_recharted(sample, new, walls)], key=sample.loss)
    if sample.tempered:
        return new
    others = (_refine(sample, new, _EM_STEPS, dof) for dof in _DOFS if dof != new.cores.dof)
    new = min([new, *others], key=sample.loss)
    best = min(old, new, key=sample.loss)
    ratios = sample.log_ratios(new)
    room = min(MOST_CORES, int(sample.ess / (3 * parameters_per_core(p)))) - len(new.shares)
    if room > 0 and 0.5 * weights @ (ratios - weights @ ratios) ** 2 > _WORTHWHILE:
        grown = _grown(sample, new, min(room, max(2, len(new.shares) // 2)), rng)
        if sample.loss(grown) < sample.loss(best) - _WORTHWHILE:
            return grown
    return best
