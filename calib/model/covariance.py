"""Covariances of residuals: C = variance · exp(−distance / length) + diag(white).

Each structure whitens V (m, n, J), so that WᵀW = VᵀC⁻¹V for each of m sets of hyperparameters, and gives
each point's term (m, n) of log det C. `variance` and `length` are (m,); `white` is (m, n).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpttrf, dtbtrs

Whitened = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Chain:
    """Points in order along curves. `gaps` (n,) is the distance to the point before; inf starts a curve.

    With ρᵢ = exp(−gapᵢ / length), the differences vᵢ − ρᵢvᵢ₋₁ have a tridiagonal covariance, and taking them
    leaves the determinant as it is. So the cost is linear in n, and repeated points need no special care.
    """

    gaps: np.ndarray
    #: The unit of `gaps` and of the length, in the input's own unit, or in decades.
    unit: float = 1.0

    def whiten(self, V: np.ndarray, variance: np.ndarray, length: np.ndarray, white: np.ndarray) -> Whitened:
        m, n, _ = V.shape
        steps = self.gaps / length[:, None]
        rho = np.exp(-steps)
        beside = -rho * np.roll(white, 1, axis=1)
        diagonal = -variance[:, None] * np.expm1(-2 * steps) + white - rho * beside
        # ρ is zero at the first point, so the m systems stack into one without touching each other.
        pivots, lower, _ = dpttrf(diagonal.ravel(), beside.ravel()[1:])
        differences = (V - rho[:, :, None] * np.roll(V, 1, axis=1)).reshape(m * n, -1)
        bands = np.vstack([np.ones(m * n), np.append(lower, 0.0)])
        solved = dtbtrs(bands, differences, uplo="L", diag="U")[0] / np.sqrt(pivots)[:, None]
        return solved.reshape(V.shape), np.log(pivots).reshape(m, n)


@dataclass(frozen=True)
class Scattered:
    """Scattered points with these `distances` (n, n). The cost is cubic in n."""

    distances: np.ndarray
    unit: float = 1.0

    def whiten(self, V: np.ndarray, variance: np.ndarray, length: np.ndarray, white: np.ndarray) -> Whitened:
        out, logdet = np.empty_like(V), np.empty(V.shape[:2])
        for i in range(len(V)):
            root = np.linalg.cholesky(variance[i] * np.exp(self.distances / -length[i]) + np.diag(white[i]))
            out[i] = solve_triangular(root, V[i], lower=True, check_finite=False)
            logdet[i] = 2 * np.log(np.diag(root))
        return out, logdet
