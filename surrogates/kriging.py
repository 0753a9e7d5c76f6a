"""Ordinary kriging with known hyperparameters: factor once, then predict."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky
from scipy.linalg.lapack import dtrtri

from surrogates import kernels

_CACHE_BLOCK = 1 << 15  # correlations held at once for means: small enough to stay in the CPU's cache
_MEMORY_BLOCK = 1 << 20  # the same for variances, whose matrix products prefer larger blocks


@dataclass(frozen=True)
class Hyperparameters:
    """A kernel's name, one θ per input, and the nugget added to the correlation matrix's diagonal."""

    kernel: str
    theta: np.ndarray
    nugget: float


class Kriging:
    """The predictor for output columns Y (n, k) that share hyperparameters over inputs X (n, d)."""

    def __init__(self, X: np.ndarray, Y: np.ndarray, hyper: Hyperparameters) -> None:
        self.hyper = hyper
        self._center = X.mean(axis=0)
        self._root = np.sqrt(hyper.theta)
        self._points = self._scaled(X)
        self._right = kernels.right_factor(hyper.kernel, self._points)
        factor = (self._factorise(), True)
        self._ones = cho_solve(factor, np.ones(len(X)))
        offset = Y.mean(axis=0)
        self.mean = offset + self._ones @ (Y - offset) / self._ones.sum()
        self._alpha = cho_solve(factor, Y - self.mean)
        self.variance = np.maximum(np.einsum("nk,nk->k", Y - self.mean, self._alpha) / len(X), 0.0)
        self._factor = factor[0]

    def _scaled(self, X: np.ndarray) -> np.ndarray:
        return (X - self._center) * self._root

    def _factorise(self) -> np.ndarray:
        matrix = kernels.correlation(self.hyper.kernel, self._points, self._points)
        np.fill_diagonal(matrix, 1.0 + self.hyper.nugget)
        try:
            return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            raise ValueError(
                f"The correlation matrix is singular with nugget {self.hyper.nugget:g}: some rows are "
                "(nearly) repeated. Give a larger nugget, or none so that it is fitted."
            ) from None

    @cached_property
    def _whitener(self) -> np.ndarray:
        """L⁻¹, which takes the place of the Cholesky factor L once a variance is asked for."""
        return dtrtri(self.__dict__.pop("_factor"), lower=1, overwrite_c=1)[0]

    def _cross(self, left: np.ndarray) -> np.ndarray:
        return kernels.correlate(self.hyper.kernel, left @ self._right)

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Means (m, k) at X (m, d)."""
        left = kernels.left_factor(self._scaled(X))
        out = np.empty((len(X), len(self.mean)))
        step = max(16, _CACHE_BLOCK // len(self._points))
        for start in range(0, len(X), step):
            np.dot(self._cross(left[start : start + step]), self._alpha, out=out[start : start + step])
        return out + self.mean

    def _of_mean(self, cross: np.ndarray) -> np.ndarray:
        """The sd that estimating the mean adds at each point, as a share of the process's."""
        return (1.0 - cross @ self._ones) / np.sqrt(self._ones.sum())

    def sd(self, X: np.ndarray) -> np.ndarray:
        """Standard deviations (m, k) of a new run at X (m, d), the nugget included."""
        return np.sqrt(np.outer(self._unexplained(X), self.variance))

    def _unexplained(self, X: np.ndarray) -> np.ndarray:
        share = np.empty(len(X))
        step = max(16, _MEMORY_BLOCK // len(self._points))
        for start in range(0, len(X), step):
            cross = self._cross(kernels.left_factor(self._scaled(X[start : start + step])))
            white, of_mean = cross @ self._whitener.T, self._of_mean(cross)
            share[start : start + step] = 1.0 - np.einsum("mn,mn->m", white, white) + of_mean**2
        return np.maximum(share, 0.0) + self.hyper.nugget

    def error_factor(self, X: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """F (m, c, a) such that `variance` × F Fᵀ is the joint covariance of each set of X (m, c, d).

        It is exact at the a points of each set that `anchors` indexes, and Nyström's approximation between.
        """
        if X.shape[1] == 1:
            return np.sqrt(self._unexplained(X[:, 0]))[:, None, None]
        scaled = self._scaled(X)
        cross = self._cross(kernels.left_factor(scaled))
        of_mean = self._of_mean(cross)
        at_anchors = cross[:, anchors].reshape(-1, cross.shape[2])
        solved = (at_anchors @ self._whitener.T @ self._whitener).reshape(len(X), len(anchors), -1)
        block = kernels.correlation(self.hyper.kernel, scaled, scaled[:, anchors])
        block -= cross @ np.swapaxes(solved, 1, 2)
        block += of_mean[:, :, None] * of_mean[:, None, anchors]
        block[:, anchors, np.arange(len(anchors))] += self.hyper.nugget
        try:
            root = np.linalg.cholesky(block[:, anchors])
        except np.linalg.LinAlgError:  # rounding has left a tiny negative eigenvalue
            values, vectors = np.linalg.eigh(block[:, anchors])
            floor = np.maximum(-10 * values[:, :1], 1e-14)
            return block @ (vectors / np.sqrt(np.where(values > floor, values, np.inf))[:, None])
        if len(anchors) == X.shape[1]:
            return root
        return block @ np.swapaxes(np.linalg.inv(root), 1, 2)

    def leave_out(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Errors (observed − predicted) and their sds (n, k), leaving out the rows of each label in turn.

        The mean is estimated anew without them; the hyperparameters are kept.
        """
        precision = self._whitener.T @ self._whitener
        precision -= np.outer(self._ones, self._ones) / self._ones.sum()
        share = 1.0 / np.abs(np.diag(precision))
        errors = self._alpha * share[:, None]
        names, counts = np.unique(labels, return_counts=True)
        for name in names[counts > 1]:
            rows = np.flatnonzero(labels == name)
            covariance = np.linalg.inv(precision[np.ix_(rows, rows)])
            errors[rows] = covariance @ self._alpha[rows]
            share[rows] = np.abs(np.diag(covariance))
        return errors, np.sqrt(np.outer(share, self.variance))
