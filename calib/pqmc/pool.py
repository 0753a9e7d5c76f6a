"""Batches of weighted draws, and the pool of them all that the next proposal is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .density import Density
from .draws import Iteration
from .weights import normalize

LogProposal = Callable[[np.ndarray], np.ndarray]
STRANDS = 8


@dataclass(frozen=True, eq=False)
class Batch:
    """Draws of positive density.

    Attributes:
        x: (n, p) points.
        values: (n,) log densities.
        log_weights: (n,) logarithms of weights that sum to an estimate of the evidence.
        strands: (n,) which of `STRANDS` consecutive parts of its Sobol' block each point is in.
    """

    x: np.ndarray
    values: np.ndarray
    log_weights: np.ndarray
    strands: np.ndarray

    @cached_property
    def weights(self) -> np.ndarray:
        """(n,) weights that sum to 1."""
        return normalize(self.log_weights) if len(self.x) else np.empty(0)

    @cached_property
    def ess(self) -> float:
        """Effective sample size."""
        return float(1 / (self.weights @ self.weights)) if len(self.x) else 0.0

    @cached_property
    def mean(self) -> np.ndarray:
        """(p,) weighted mean; NaN if there are no points."""
        return self.weights @ self.x if len(self.x) else np.full(self.x.shape[1], np.nan)

    @cached_property
    def sd(self) -> np.ndarray:
        """(p,) weighted standard deviations."""
        return np.sqrt(self.weights @ (self.x - self.mean) ** 2)

    @cached_property
    def mcse(self) -> np.ndarray:
        """(p,) standard errors of the mean, from the scatter among the strands.

        Each strand is evenly spread by itself, so this sees most of the gain over random draws. Together
        they offset one another's errors, so it errs on the large side.
        """
        sums = [np.bincount(self.strands, self.weights * row, STRANDS) for row in (self.x - self.mean).T]
        return np.sqrt(STRANDS * np.var(sums, axis=1, ddof=1))

    def tail_ess(self, mass: float) -> float:
        """The least effective sample size in the outermost `mass` of any parameter, on either side."""
        sizes = []
        for column in self.x.T:
            ordered = self.weights[np.argsort(column)]
            for side in (ordered, ordered[::-1]):
                tail = side[: np.searchsorted(np.cumsum(side), mass) + 1]
                sizes.append(tail.sum() ** 2 / (tail @ tail))
        return float(min(sizes))


class Pool:
    """Every draw so far, with deterministic mixture weights against every proposal so far."""

    def __init__(self, density: Density) -> None:
        self.density = density
        self.all = Batch(np.empty((0, len(density.origin))), np.empty(0), np.empty(0), np.empty(0, dtype=int))
        self.history: list[Iteration] = []
        self._log_mixture = np.empty(0)
        self._proposals: list[LogProposal] = []

    def add(
        self, x: np.ndarray, strands: np.ndarray, log_proposal: LogProposal, centers: np.ndarray
    ) -> Batch:
        """Evaluate points drawn at exp(log_proposal) to the unit volume; return them as their own batch."""
        values = self.density(x)
        alive = np.isfinite(values)
        x, values, strands, old = x[alive], values[alive], strands[alive], self.all
        own = log_proposal(x)
        mixed = own
        for proposal in self._proposals:
            mixed = np.logaddexp(mixed, proposal(x))
        self._log_mixture = np.append(np.logaddexp(self._log_mixture, log_proposal(old.x)), mixed)
        self._proposals.append(log_proposal)
        pooled = np.append(old.values, values)
        self.all = Batch(
            np.vstack([old.x, x]), pooled, pooled - self._log_mixture, np.append(old.strands, strands)
        )
        unscale = self.density.unscale
        self.history.append(Iteration(unscale(centers), self.density.evaluations, unscale(self.all.mean)))
        return Batch(x, values, values - own, strands)

    def report(self, result: Batch) -> None:
        """End the history on the estimate that is returned."""
        self.history[-1] = replace(self.history[-1], mean=self.density.unscale(result.mean))
