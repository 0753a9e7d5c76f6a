"""A population of normal or Student t proposals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaincinv, gammaln, ndtri


def elliptical(unit: np.ndarray, dof: float) -> np.ndarray:
    """Standard normal or t points from (..., p + 1) uniform ones; the last coordinate sets a t's radius."""
    normal = ndtri(unit[..., :-1])
    if dof == np.inf:
        return normal
    return normal * np.sqrt(dof / (2 * gammaincinv(dof / 2, unit[..., -1:])))


def log_elliptical(squares: np.ndarray, p: int, dof: float) -> np.ndarray:
    """Log density of the standard normal or t in `p` dimensions at squared radii `squares`."""
    if dof == np.inf:
        return -0.5 * (squares + p * np.log(2 * np.pi))
    constant = gammaln((dof + p) / 2) - gammaln(dof / 2) - p / 2 * np.log(dof * np.pi)
    return constant - (dof + p) / 2 * np.log1p(squares / dof)


@dataclass(frozen=True, eq=False)
class Proposals:
    """K elliptical distributions.

    Attributes:
        centers: (K, p).
        factors: (K, p, p) square roots F of the scale matrices F Fᵀ, or (1, p, p) if they share one.
        dof: Degrees of freedom; infinity for normals.
    """

    centers: np.ndarray
    factors: np.ndarray
    dof: float = np.inf

    @cached_property
    def inverses(self) -> np.ndarray:
        """The matrices that whiten each proposal."""
        return np.linalg.inv(self.factors)

    @cached_property
    def log_volumes(self) -> np.ndarray:
        """log |det F| as a column."""
        return np.linalg.slogdet(self.factors)[1][:, None]

    def squares(self, x: np.ndarray) -> np.ndarray:
        """(K, n) squared Mahalanobis distances from each centre to the (n, p) points."""
        if len(self.factors) == 1:
            whiten = self.inverses[0].T
            return cdist(self.centers @ whiten, x @ whiten, "sqeuclidean")
        columns = np.ascontiguousarray(x.T)
        squares = np.empty((len(self.centers), len(x)))
        for center, inverse, row in zip(self.centers, self.inverses, squares, strict=True):
            white = inverse @ (columns - center[:, None])
            np.einsum("pn,pn->n", white, white, out=row)
        return squares

    def log_densities(self, squares: np.ndarray) -> np.ndarray:
        """(K, n) log density of each proposal, from the result of `squares`."""
        return log_elliptical(squares, self.centers.shape[1], self.dof) - self.log_volumes

    def draw(self, unit: np.ndarray) -> np.ndarray:
        """(K·J, p) points, proposal by proposal, from (K, J, p + 1) uniform ones."""
        points = self.centers[:, None] + elliptical(unit, self.dof) @ self.factors.transpose(0, 2, 1)
        return points.reshape(-1, self.centers.shape[1])
