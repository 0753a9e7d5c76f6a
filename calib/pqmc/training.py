"""The weighted points that a mixture is fitted to, and the score of a mixture on them."""

from dataclasses import dataclass, field

import numpy as np

from .mixture import Mixture
from .pool import Batch
from .weights import effective_size, log_sum, normalize


def _temper(log_weights: np.ndarray, least: float) -> np.ndarray:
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
    """Weights with a tenth or two of their sum moved to the points far out in any parameter.

    Fitted to the plain weights, a mixture stops short of a bent tail and then never learns of it.
    """
    live = weights > 1e-12
    beyond = np.ones(live.sum())
    for column in x[live].T:
        below = _mass_below(column, weights[live])
        beyond = np.minimum(beyond, np.minimum(below, 1 - below))
    stressed = np.zeros(len(x))
    boost = 0.12 / np.sqrt(x.shape[1]) * np.maximum(_mass_below(beyond, weights[live]), 1e-4) ** -0.7
    stressed[live] = weights[live] * (1 + boost)
    return stressed / stressed.sum()


def _mass_below(column: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(column)
    below = np.empty(len(column))
    below[order] = np.cumsum(weights[order])
    return below - weights / 2


def parameters_per_core(p: int) -> int:
    """A share, a centre and a covariance."""
    return (p + 1) * (p + 2) // 2


@dataclass(frozen=True, eq=False)
class Training:
    """(n, p) points, their log densities and their weights, which are `tempered` if few held them all."""

    x: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    tempered: bool
    _losses: dict[Mixture, float] = field(default_factory=dict)

    @classmethod
    def of(cls, pool: Batch, cores: int, rng: np.random.Generator) -> "Training":
        """As much of the pool as a fit of so many cores needs, with its tails stressed."""
        p = pool.x.shape[1]
        least = min(4 * (p + 1), len(pool.x) / 2)
        tempered = pool.ess < least
        weights = _stress_tails(pool.x, _temper(pool.log_weights, least) if tempered else pool.weights)
        kept, weights = thin(weights, int(np.clip(20 * cores * parameters_per_core(p), 2048, 12288)), rng)
        return cls(pool.x[kept], pool.values[kept], weights, tempered)

    @property
    def ess(self) -> float:
        """Effective sample size."""
        return float(1 / (self.weights @ self.weights))

    def log_ratios(self, mixture: Mixture) -> np.ndarray:
        """The log weights that the points would have as draws from `mixture`."""
        return self.values - log_sum(self._log_terms(mixture))

    def loss(self, mixture: Mixture) -> float:
        """Kullback-Leibler divergence up to a constant, with a penalty like Akaike's on fitted parameters."""
        if mixture not in self._losses:
            terms = self._log_terms(mixture)
            loss = self.weights @ (self.values - log_sum(terms))
            if mixture.fitted:
                split = self.split(mixture, terms)
                # Each core's share, divided by the effective size of the sample behind it.
                thinness = np.sum(split**2, axis=1) / np.maximum(split.sum(axis=1), 1e-100)
                loss += 0.8 * parameters_per_core(self.x.shape[1]) * thinness.sum()
            self._losses[mixture] = float(loss)
        return self._losses[mixture]

    def split(self, mixture: Mixture, terms: np.ndarray | None = None) -> np.ndarray:
        """(K, n): each weight, split among the cores by their responsibility for the point."""
        shares = normalize(self._log_terms(mixture) if terms is None else terms)
        return shares.reshape(2, len(mixture.shares), -1).sum(axis=0) * self.weights

    def _log_terms(self, mixture: Mixture) -> np.ndarray:
        return np.maximum(mixture.log_terms(self.x, mixture.split()), -1e100)
