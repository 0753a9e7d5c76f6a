"""Kriging that is sharp around a focus: one kernel for all outputs, and less trust in remote rows.

The kernel is a linear trend, plus a smooth part, plus a rough part. It is written as a variogram about the
focus, so that rows a millionth of the range apart are still told apart in double precision.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from surrogates.picking import evenly

_MOST_ROWS = 120  # to fit the kernel on
_ROUNDING = 1e-13
_SINGULAR = 1e12
#: How many independent outputs a long output counts as, against the hyperparameters' prior.
_COLUMNS = 2.0


def _variogram(kernel: str, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One minus the correlation at these squared distances, and its derivative in them."""
    if kernel == "gaussian":
        value = -np.expm1(-np.minimum(squares, 80.0))
        return value, 1 - value
    r = np.minimum(np.sqrt((6.0 if kernel == "matern32" else 10.0) * squares), 80.0)
    rise = -np.expm1(-r)
    decay = 1 - rise
    if kernel == "matern32":
        return rise - r * decay, 3 * decay
    return rise - r * (1 + r / 3) * decay, 5 / 3 * (1 + r) * decay


@dataclass(frozen=True)
class Kernel:
    """A covariance of increments from `focus` (d,), over inputs in units of `width` (d,).

    Each input is first raised to its `power` (d,). `theta` (d,) are inverse squared lengths. `weights` (4,)
    are those of the linear trend, the rough part, the nugget, and the nugget for each unit of remoteness.
    """

    name: str
    focus: np.ndarray
    width: np.ndarray
    power: np.ndarray
    theta: np.ndarray
    weights: np.ndarray

    def warped(self, X: np.ndarray) -> np.ndarray:
        """X (..., d) about the focus, by Box and Cox's transform."""
        out = (X - self.focus) / self.width
        if (bent := self.power != 1).any():
            focus, power = self.focus[bent], self.power[bent] + 1e-9
            logs = np.log(np.maximum(X[..., bent] / focus, 1e-9))
            out[..., bent] = np.expm1(power * logs) / power * (focus / self.width[bent])
        return out

    def _apart(self, squares: np.ndarray) -> np.ndarray:
        value = _variogram(self.name, squares)[0]
        return value + self.weights[1] * _variogram("matern32", squares)[0] if self.weights[1] else value

    def __call__(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        """Covariances (m, n) between the warped points A (m, d) and B (n, d)."""
        root = np.sqrt(self.theta)
        own = self._apart(A**2 @ self.theta)[:, None] + self._apart(B**2 @ self.theta)
        return own - self._apart(cdist(A * root, B * root, "sqeuclidean")) + self.weights[0] * (A @ B.T)

    def variance(self, A: np.ndarray) -> np.ndarray:
        return 2 * self._apart(A**2 @ self.theta) + self.weights[0] * np.sum(A**2, axis=1)

    def nugget(self, remoteness: np.ndarray) -> np.ndarray:
        return self.weights[2] + self.weights[3] * remoteness


class LocalKriging:
    """The predictor of Y (n, k) over X (n, d). `remoteness` (n,) scales each row's extra nugget."""

    def __init__(self, X: np.ndarray, Y: np.ndarray, kernel: Kernel, remoteness: np.ndarray) -> None:
        self.kernel, self.remoteness = kernel, remoteness
        self._points = kernel.warped(X)
        matrix = kernel(self._points, self._points)
        self._root = _factor(matrix, kernel.nugget(remoteness))
        self._ones = self._whiten(np.ones(len(X)))
        offset = Y[remoteness.argmin()]
        white = self._whiten(Y - offset)
        mean = self._ones @ white / (self._ones @ self._ones)
        white -= np.outer(self._ones, mean)
        self._mean = offset + mean
        self._alpha = solve_triangular(self._root, white, lower=True, trans="T", check_finite=False)
        self.variance = np.sum(white**2, axis=0) / max(len(X) - 1, 1)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        return solve_triangular(self._root, columns, lower=True, check_finite=False)

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Means (m, k) at X (m, d)."""
        return self.kernel(self.kernel.warped(X), self._points) @ self._alpha + self._mean

    def _explained(self, A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        white = self._whiten(self.kernel(self._points, A))
        return white, (1 - self._ones @ white) / np.linalg.norm(self._ones)

    def covariance(self, X: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Of the errors (m, m') at two sets of points, in units of `variance`, without the nugget."""
        A, B = self.kernel.warped(X), self.kernel.warped(other)
        (left, left_mean), (right, right_mean) = self._explained(A), self._explained(B)
        return self.kernel(A, B) - left.T @ right + np.outer(left_mean, right_mean)

    def unexplained(self, X: np.ndarray) -> np.ndarray:
        """The diagonal (m,) of `covariance`."""
        A = self.kernel.warped(X)
        white, of_mean = self._explained(A)
        prior = self.kernel.variance(A)
        return np.maximum(prior - np.sum(white**2, axis=0) + of_mean**2, _ROUNDING * prior)

    @cached_property
    def _precision(self) -> np.ndarray:
        inverse = self._whiten(np.eye(len(self._ones)))
        direction = self._ones / np.linalg.norm(self._ones)
        inverse -= np.outer(direction, direction @ inverse)
        return inverse.T @ inverse

    def leave_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's error (n, k) when it is left out, and its variance (n,) in units of `variance`."""
        share = 1 / np.maximum(np.diag(self._precision), 1e-300)
        return self._alpha * share[:, None], share


def _factor(matrix: np.ndarray, nugget: np.ndarray) -> np.ndarray:
    """The Cholesky factor, with as little added to the nugget as rounding allows."""
    diagonal = np.diag(matrix)
    for extra in _ROUNDING * 100.0 ** np.arange(8):
        root, failed = dpotrf(matrix + np.diag(nugget + extra * (diagonal + 1e-6)), lower=1)
        if not failed:
            break
    return root


def fit_kernel(
    X: np.ndarray,
    Y: np.ndarray,
    remoteness: np.ndarray,
    width: np.ndarray,
    bendable: np.ndarray,
    *,
    kernel: str = "auto",
    nugget: float | None = None,
) -> Kernel:
    """The most probable kernel about the least remote row, by restricted likelihood under a weak prior.

    `bendable` (d,) marks the positive inputs whose power may be fitted.
    """
    if len(X) > _MOST_ROWS:  # the nearest rows, and a share of the others
        order, near = np.argsort(remoteness), _MOST_ROWS * 2 // 3
        rows = np.append(order[:near], order[near:][evenly(len(X) - near, _MOST_ROWS - near)])
        X, Y, remoteness = X[rows], Y[rows], remoteness[rows]
    n, d = X.shape
    focus, changes = X[remoteness.argmin()], Y - Y[remoteness.argmin()]
    changes = changes / (np.abs(changes).max() or 1.0)
    if changes.shape[1] > n:
        changes = np.linalg.qr(changes.T)[1].T
    name, bent = "gaussian" if kernel == "auto" else kernel, np.flatnonzero(bendable)
    columns = min(_COLUMNS, Y.shape[1])

    def build(h: np.ndarray) -> Kernel:
        power, weights = np.ones(d), np.exp(h[d : d + 4])
        power[bent] = h[d + 4 :]
        weights[1] *= kernel == "auto"
        return Kernel(name, focus, width, power, np.exp(h[:d]), weights)

    def loss(h: np.ndarray) -> tuple[float, np.ndarray]:
        trial = build(h)
        value, slope, by_points = _deviance(trial, trial.warped(X), changes, remoteness)
        h_up = h.copy()
        h_up[d + 4 :] += 1e-6
        by_power = np.sum(by_points * (build(h_up).warped(X) - trial.warped(X)), axis=0)[bent] / 1e-6
        level = h[:d].mean()
        spread, bend = h[:d] - level, h[d + 4 :] - 0.8
        a, b, c = 0.25, 0.1, 2.0
        prior = a * spread @ spread + b * level**2 + c * bend @ bend
        by_prior = np.concatenate([2 * a * spread + 2 * b * level / d, np.zeros(4), 2 * c * bend])
        return columns * value + prior, columns * np.append(slope, by_power) + by_prior

    fixed = (-34.0, 0.0) if nugget is None else (np.log(max(nugget, 1e-300)),) * 2
    bounds = [(-7.0, 9.0)] * d + [(-8.0, 7.0), (-16.0, 3.0), fixed, (-16.0, 6.0)] + [(-0.5, 1.5)] * len(bent)
    starts = [[-1.0] * d + [0, -8, -22, -6], [1.0] * d + [0, -2, -12, -3]]
    found = [
        minimize(
            loss,
            np.clip(start + [0.8] * len(bent), *np.transpose(bounds)),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 40, "maxls": 8, "ftol": 1e-5},
        )
        for start in starts
    ]
    return build(min(found, key=lambda result: result.fun).x)


def _deviance(
    kernel: Kernel, A: np.ndarray, Y: np.ndarray, remoteness: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Minus twice the restricted log likelihood, with one variance for all of Y profiled out.

    Also its gradient in the logarithms of θ and the weights, and in the warped points A (n, d).
    """
    n = len(A)
    linear, rough, nugget, remote = kernel.weights
    scaled = A * np.sqrt(kernel.theta)
    squares = cdist(scaled, scaled, "sqeuclidean")
    (smooth, slope), (coarse, coarse_slope) = (
        _variogram(kernel.name, squares),
        _variogram("matern32", squares),
    )
    apart, products, at = smooth + rough * coarse, A @ A.T, remoteness.argmin()
    root = _factor(apart[at] + apart[:, [at]] - apart + linear * products, kernel.nugget(remoteness))
    inverse = solve_triangular(root, np.eye(n), lower=True, check_finite=False)
    ones = inverse.sum(axis=1)
    total = ones @ ones
    inverse -= np.outer(ones, ones @ inverse / total)
    white = inverse @ Y
    alpha, size = inverse.T @ white, np.sum(white**2) + 1e-300
    value = (n - 1) * np.log(size) + 2 * np.log(np.diag(root)).sum() + np.log(total)

    # The change in the value is the sum of W times the change in the matrix. W's rows add up to zero.
    W = inverse.T @ inverse - (n - 1) / size * (alpha @ alpha.T)
    pull = W * (slope + rough * coarse_slope)
    np.fill_diagonal(pull, 0.0)
    apart_by_points = -4 * (pull.sum(axis=1)[:, None] * A - pull @ A) * kernel.theta
    by_weights = [
        linear * np.sum(W * products),
        -rough * np.sum(W * coarse),
        nugget * np.trace(W),
        remote * np.diag(W) @ remoteness,
    ]
    by_theta = 0.5 * np.sum(apart_by_points * A, axis=0)
    return float(value), np.append(by_theta, by_weights), apart_by_points + 2 * linear * W @ A
