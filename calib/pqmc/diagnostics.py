"""How far a weighted sample can be trusted, and the `Draws` that says so."""

import warnings
from collections.abc import Sequence

import numpy as np

from .density import Density
from .draws import Draws, Iteration, SamplerWarning
from .weights import log_sum, normalize

LEAST_ESS = 100
MOST_PARETO_K = 0.7
# Nearly equal weights can have any tail shape, so it counts only if the largest is above both of these.
_HARMLESS_WEIGHT = 0.002
_HARMLESS_RATIO = 8  # to the typical weight, 1 / ESS


def pareto_k(weights: np.ndarray) -> float:
    """Shape of a generalised Pareto fit to the largest weights, as in Pareto smoothed importance sampling.

    The estimator is Zhang and Stephens's (2009), with the tail length and the weak prior of Vehtari et
    al. (2024). Weights that are level at the top give -1, the shape of a uniform tail; fewer than 25
    positive weights give infinity.
    """
    ordered = np.sort(weights[weights > 0])
    if len(ordered) < 25:
        return np.inf
    size = int(np.ceil(min(len(ordered) / 5, 3 * np.sqrt(len(ordered)))))
    excess = (ordered[-size:] - ordered[-size - 1]) / ordered[-1]
    excess = excess[excess > 1e-9 * ordered[-size:] / ordered[-1]]
    n = len(excess)
    if n < 5:
        return -1.0
    grid = 30 + int(np.sqrt(n))
    quartile = max(excess[int(n / 4 + 0.5) - 1], 1e-100)
    rates = 1 / excess[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = normalize(n * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((n * np.log1p(-rate * excess).mean() + 5) / (n + 10))


def weight_problems(weights: np.ndarray) -> list[str]:
    """What is wrong with normalised weights, in plain sentences."""
    problems = []
    ess, shape = 1 / (weights @ weights), pareto_k(weights)
    if ess < LEAST_ESS:
        problems.append(
            f"The effective sample size is only {ess:.0f} (at least {LEAST_ESS} is needed), so means are "
            "rough and intervals unreliable. Allow more evaluations, or narrow the starting ranges."
        )
    if shape > MOST_PARETO_K and weights.max() > max(_HARMLESS_WEIGHT, _HARMLESS_RATIO / ess):
        problems.append(
            f"A few points carry much of the weight (Pareto k = {shape:.2f}, above {MOST_PARETO_K}), so "
            "part of the distribution may be missed and the standard errors are too small. Allow more "
            "evaluations, or choose parameters in which the distribution is closer to normal."
        )
    return problems


def conclude(
    density: Density,
    x: np.ndarray,
    values: np.ndarray,
    log_weights: np.ndarray,
    *,
    mcse: np.ndarray,
    history: Sequence[Iteration],
    problems: Sequence[str] = (),
) -> Draws:
    """Turn scaled points, whose weights sum to the evidence, into `Draws`, and emit its warnings."""
    weights = normalize(log_weights)
    sentences = [*problems, *weight_problems(weights)]
    if density.nan_count:
        sentences.append(
            f"The log density was NaN at {density.nan_count} of {density.evaluations} points, which were "
            "taken to be impossible. If they are, return -inf there; if not, the result leaves them out."
        )
    for sentence in sentences:
        warnings.warn(sentence, SamplerWarning, stacklevel=3)
    return Draws(
        points=density.unscale(x),
        weights=weights,
        log_density=values,
        mean=density.unscale(weights @ x),
        mcse=mcse * density.scale,
        best=density.unscale(density.best),
        ess=float(1 / (weights @ weights)),
        pareto_k=pareto_k(weights),
        log_evidence=float(log_sum(log_weights) + np.log(density.scale).sum()),
        evaluations=density.evaluations,
        nan_count=density.nan_count,
        warnings=tuple(sentences),
        history=tuple(history),
    )
