"""A sample of the widened posterior.

Its density is the priors times a likelihood in which the scores have the widened covariances. So it keeps to
the priors' bounds and constraints, and leaves alone what only the priors hold. The scores come from the
linearised model if that will do, at no cost. Otherwise they come from the model itself, and the sample then
follows curved ridges and keeps separate solutions apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from calib import pqmc
from calib.inference.fit import Fit
from calib.inference.linear import Linear
from calib.inference.sampling import engine
from calib.inference.statistics import covariance

_PROBES = 32
_BENT = 0.5  # the linearised model's error that is too much, as a share of the change that it predicts
_EVALUATIONS = 1500  # of the model, for each parameter


@dataclass(frozen=True)
class Sample:
    """Weighted `points` (n, p) in sampling coordinates. `calls` of the model were spent on widening it."""

    points: np.ndarray
    weights: np.ndarray
    calls: int = 0

    @classmethod
    def of(cls, draws: pqmc.Draws, p: int) -> "Sample":
        used = draws.weights > 0
        return cls(draws.points[used, :p], draws.weights[used])

    @cached_property
    def mean(self) -> np.ndarray:
        return self.weights @ self.points

    @cached_property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.weights @ (self.points - self.mean) ** 2) + 1e-300

    @property
    def ess(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def equal(self, count: int, seed: int) -> np.ndarray:
        """Equally weighted points (count, p)."""
        scaled = (self.points - self.mean) / self.sd
        return self.points[pqmc.resample(scaled, self.weights, count, method="systematic", seed=seed)]


@dataclass(frozen=True)
class _Density:
    linear: Linear
    spreads: np.ndarray
    exact: bool

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each covariance: a root of its inverse, its largest variance, and the log of a factor that
        gives it the same mass as the others."""
        roots, reach = np.linalg.inv(np.linalg.cholesky(self.spreads)), self.linear.reach
        gains = np.linalg.svd(roots @ reach, compute_uv=False) ** 2
        largest = np.maximum(np.linalg.eigvalsh(self.spreads)[:, -1], 1.0)
        return roots, largest, 0.5 * np.log1p(gains).sum(axis=1)

    def _scores(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores (m, q), and the rest (m,) of the rise in the sum of squares."""
        linear = self.linear
        if not self.exact:
            scores = steps @ linear.reach.T
            return scores, -2 * scores @ (linear.lever.T @ linear.residuals)
        changes = linear.residuals - linear.residuals_at(steps)
        scores, white = changes @ linear.lever, linear.whiten(changes.T)
        start = linear.whiten(linear.residuals[:, None])
        return scores, np.sum(white * (white - 2 * start), axis=0) - np.sum(scores**2, axis=1)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        linear, posterior = self.linear, self.linear.posterior
        roots, largest, masses = self._parts
        with np.errstate(all="ignore"):
            total = sum(prior.log_density(x) for prior, x in zip(posterior.priors.values(), z.T, strict=True))
            total = np.where(posterior.forward.allows(posterior.theta(z)), total, -np.inf)
            inside = np.flatnonzero(total > -np.inf)
            for rows in posterior.model.blocks(inside) if self.exact else [inside]:
                scores, rest = self._scores((z[rows] - linear.centre) / linear.prior_sd)
                terms = masses[:, None] - 0.5 * (
                    np.sum((roots @ scores.T) ** 2, axis=1) + rest / largest[:, None]
                )
                top = terms.max(axis=0)
                total[rows] += top + np.log(np.exp(terms - top).sum(axis=0))
        return np.where(np.isnan(total), -np.inf, total)


def sample_widened(fit: Fit, spreads: np.ndarray, seed: int) -> Sample:
    """With the covariances (K, q, q) of the scores in place of the identity."""
    linear, p = fit.linear, len(fit.names)
    paper, box = Sample.of(fit.draws, p), fit.posterior.box[:p]
    sd = np.sqrt(np.median(linear.variances(spreads), axis=0))
    near = linear.centre + np.clip(np.outer([-4, 4], sd), *linear.limits) * linear.prior_sd
    with engine():
        found = Sample.of(pqmc.sample(_Density(linear, spreads, False), near.T, seed=seed), p)
        calls = 2 * _PROBES
        if _is_bent(linear, paper, found):
            ends = np.vstack([near, paper.equal(_PROBES, 0)])
            box = np.column_stack([ends.min(axis=0), ends.max(axis=0)])
            budget = max(_EVALUATIONS * p, fit.draws.evaluations // 2)
            draws = pqmc.sample(_Density(linear, spreads, True), box, budget=budget, seed=seed)
            found, calls = Sample.of(draws, p), calls + draws.evaluations
    return replace(_centred(found, paper.mean), calls=calls)


def _is_bent(linear: Linear, paper: Sample, wide: Sample) -> bool:
    """Whether the linearised model misplaces the predictions or the parameters, over either sample."""
    back = np.linalg.solve(linear.reach.T @ linear.reach + np.eye(len(linear.centre)), linear.reach.T)
    points = np.vstack([sample.equal(_PROBES, 0) for sample in (paper, wide)])
    steps = (points - linear.centre) / linear.prior_sd
    expected = linear.slopes @ steps.T
    errors = (linear.residuals - linear.residuals_at(steps)).T - expected
    size = np.median(np.linalg.norm(linear.whiten(expected[:, _PROBES:]), axis=0))
    sd = np.median(np.abs(steps[_PROBES:]), axis=0) / 0.6745 + 1e-300
    misplaced = np.abs(back @ (linear.lever.T @ errors)).T / sd
    bent = np.maximum(np.linalg.norm(linear.whiten(errors), axis=0) / size, misplaced.max(axis=1))
    bent = np.nan_to_num(bent, nan=np.inf)
    # A second solution with little weight shows as a point that lies far off by the linearised model.
    stray = np.linalg.norm(linear.whiten(expected[:, :_PROBES]), axis=0) > 5 * size
    failed = np.isinf(bent).any()
    return bool(failed or stray.any() or (bent.reshape(2, -1) > _BENT).mean(axis=1).max() > 0.25)


def _centred(sample: Sample, mean: np.ndarray) -> Sample:
    """Reweighted a little, so as to keep the paper's `mean`; but not where a limit has moved it far."""
    shift = (mean - sample.mean) / sample.sd
    wanted = shift * np.clip(2 - np.abs(shift) / 0.25, 0, 1)
    scaled = (sample.points - sample.mean) / sample.sd
    bounded, tilt, weights = np.tanh(scaled / 2), np.zeros(len(mean)), sample.weights
    for _ in range(4):
        slopes = covariance(np.hstack([scaled, bounded]), weights)[: len(mean), len(mean) :]
        miss = wanted - weights @ scaled
        tilt += np.linalg.solve(slopes.T @ slopes + 2e-3 * np.eye(len(mean)), slopes.T @ miss)
        weights = softmax(np.log(sample.weights) + bounded @ tilt)
    tilted = Sample(sample.points, weights)
    return tilted if tilted.ess > 0.6 * sample.ess else sample
