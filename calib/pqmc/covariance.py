"""The paper's rules for adapting the proposals' covariances."""

import numpy as np

from .proposals import Proposals
from .weights import normalize

_EM_STEPS = 10


def discounted(proposals: Proposals, squares: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each point's weight in each scale matrix: a t proposal discounts points far from its centre."""
    if proposals.dof == np.inf:
        return shares
    return shares * (proposals.dof + proposals.centers.shape[1]) / (proposals.dof + squares)


def scatter(x: np.ndarray, centers: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """(K, p, p): Σₙ pulls[k, n] (xₙ − μₖ)(xₙ − μₖ)ᵀ for each centre."""
    columns = np.ascontiguousarray(x.T)
    offsets = (columns - center[:, None] for center in centers)
    return np.array([(offset * pull) @ offset.T for offset, pull in zip(offsets, pulls, strict=True)])


def lookback(
    proposals: Proposals, x: np.ndarray, squares: np.ndarray, shares: np.ndarray, *, isotropic: bool
) -> np.ndarray:
    """(1, p, p) factor after one EM step for a shared covariance about the centres that drew `x`.

    `shares` is (K, n): each point's weight, split among all proposals by their responsibility for it.
    A few dominant points would make the full matrix singular, so the isotropic update is mixed into it
    with the worth of one effective point.
    """
    pulls = discounted(proposals, squares, shares)
    rescaled = proposals.factors * np.sqrt(np.vdot(pulls, squares) / x.shape[1])
    if isotropic:
        return rescaled
    strength = np.sum(shares.sum(axis=0) ** 2)
    total = scatter(x, proposals.centers, pulls).sum(axis=0) + strength * rescaled[0] @ rescaled[0].T
    return np.linalg.cholesky(total / (1 + strength))[None]


def exact_em(old: Proposals, centers: np.ndarray, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(K, p, p) factors that maximise the weighted likelihood of an equal mixture about the new `centers`.

    Each centre is itself a sample point, so the plain likelihood has no maximum: a proposal can collapse
    onto it. The mean of the old covariances therefore enters as a prior worth one effective point.
    """
    prior = np.mean(old.factors @ old.factors.transpose(0, 2, 1), axis=0, keepdims=True)
    strength = weights @ weights
    proposals = Proposals(centers, np.linalg.cholesky(prior), old.dof)
    for _ in range(_EM_STEPS):
        squares = proposals.squares(x)
        shares = normalize(proposals.log_densities(squares)) * weights
        total = scatter(x, centers, discounted(proposals, squares, shares)) + strength * prior
        covariances = total / (shares.sum(axis=1) + strength)[:, None, None]
        proposals = Proposals(centers, np.linalg.cholesky(covariances), old.dof)
    return proposals.factors
