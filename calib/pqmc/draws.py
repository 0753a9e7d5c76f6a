"""What the samplers return, and how they say that something is wrong."""

from dataclasses import dataclass, field

import numpy as np


class NoMassError(ValueError):
    """The log density was -inf or NaN at every point tried."""


class SamplerWarning(UserWarning):
    """The weighted sample may not represent the density."""


@dataclass(frozen=True, eq=False)
class Iteration:
    """One round of draws.

    Attributes:
        centers: (K, p) centres of the proposals that the round drew from.
        evaluations: Density evaluations spent up to the end of the round.
        mean: (p,) estimate of the mean at the end of the round; NaN until some mass is found.
    """

    centers: np.ndarray
    evaluations: int
    mean: np.ndarray


@dataclass(frozen=True, eq=False)
class Draws:
    """A weighted sample. `weights @ h(points)` estimates the expectation of any function `h`.

    Attributes:
        points: (n, p) sample.
        weights: (n,) weights, which sum to 1.
        log_density: (n,) log density at each point, with -inf in place of NaN.
        mean: (p,) weighted mean.
        mcse: (p,) Monte Carlo standard error of `mean`.
        best: (p,) the point of highest density found.
        ess: Effective sample size, 1 / sum(weights²).
        pareto_k: Shape of the weights' upper tail. Above 0.7, a few points can dominate.
        log_evidence: Logarithm of the density's integral.
        evaluations: Number of points at which the density was evaluated.
        nan_count: How many of those gave NaN, which counts as zero density.
        warnings: Reasons to distrust the result; empty when there are none.
        history: One record for each round of draws.
    """

    points: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)
    log_density: np.ndarray = field(repr=False)
    mean: np.ndarray
    mcse: np.ndarray
    best: np.ndarray
    ess: float
    pareto_k: float
    log_evidence: float
    evaluations: int
    nan_count: int
    warnings: tuple[str, ...]
    history: tuple[Iteration, ...] = field(repr=False)
