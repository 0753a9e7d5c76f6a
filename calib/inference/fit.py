"""A sampled posterior, and the model linearised at its mode."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.inference.statistics import covariance
from calib.model.posterior import Posterior
from calib.pqmc import Draws


@dataclass(frozen=True)
class Fit:
    """Arrays over the p free parameters are in sampling coordinates, unless they are named θ."""

    posterior: Posterior
    draws: Draws

    @cached_property
    def names(self) -> list[str]:
        return list(self.posterior.priors)

    @cached_property
    def points(self) -> np.ndarray:
        return self.draws.points[:, : len(self.names)]

    @cached_property
    def theta(self) -> np.ndarray:
        """The sample (n, p) in the parameters' own units."""
        with np.errstate(over="ignore"):
            return self.posterior.theta(self.draws.points)

    @cached_property
    def mean_theta(self) -> np.ndarray:
        used = self.draws.weights > 0
        return self.draws.weights[used] @ self.theta[used]

    @cached_property
    def best_theta(self) -> np.ndarray:
        return self.posterior.theta(self.draws.best[None])[0]

    @cached_property
    def covariance(self) -> np.ndarray:
        return covariance(self.points, self.draws.weights)

    @cached_property
    def prior_sd(self) -> np.ndarray:
        return np.array([prior.sd for prior in self.posterior.priors.values()])

    @cached_property
    def sd(self) -> np.ndarray:
        return np.maximum(np.sqrt(np.diag(self.covariance)), 1e-14 * self.prior_sd)

    @cached_property
    def standardised(self) -> list[np.ndarray]:
        """For each noise group at the mode, in units of the noise: the residuals, the model's change per
        prior sd of each parameter, and the simulator's error factor. Each is (n, 1 + p + K)."""
        posterior, p = self.posterior, len(self.names)
        best = self.draws.best[:p]
        support = np.array([prior.support for prior in posterior.priors.values()])
        step = np.diag(0.02 * np.maximum(self.sd, 1e-5 * self.prior_sd))
        ends = np.clip(np.vstack([best + step, best - step, best]), *support.T)
        with np.errstate(all="ignore"):
            predicted = posterior.model.predict(posterior.theta(ends))
        # Where the model has no answer on one side, the difference is one-sided.
        lost = ~np.isfinite(predicted[:, np.isfinite(posterior.data.values)]).all(axis=1)
        ends[lost], predicted[lost] = best, predicted[-1]
        widths = np.diag(ends[:p] - ends[p:-1])
        slopes = (
            np.moveaxis(predicted[:p] - predicted[p:-1], 0, 2)
            * self.prior_sd
            / np.where(widths > 0, widths, 1)
        )
        changes = np.concatenate([slopes, posterior.model.errors(self.best_theta[None])[0]], axis=2)
        return posterior.noise.standardise(predicted[-1], self.draws.best[p:], changes)

    @cached_property
    def slopes(self) -> np.ndarray:
        return np.vstack(self.standardised)[:, 1 : 1 + len(self.names)]

    @cached_property
    def errors(self) -> np.ndarray:
        return np.vstack(self.standardised)[:, 1 + len(self.names) :]

    @cached_property
    def information(self) -> tuple[np.ndarray, np.ndarray]:
        """How many times more the data tell than the prior (p,), along each of p directions (p, p: rows)."""
        p = len(self.names)
        _, sizes, directions = np.linalg.svd(np.vstack([self.slopes, np.zeros((p, p))]), full_matrices=False)
        return sizes**2, directions

    @cached_property
    def surrogate_shift(self) -> np.ndarray:
        """How far (p,) the surrogate's error is likely to move each estimate, in sds of an exact simulator."""
        gain, directions = self.information
        spread = (directions.T / (1 + gain)) @ directions
        return np.linalg.norm(spread @ self.slopes.T @ self.errors, axis=1) / np.sqrt(np.diag(spread))
