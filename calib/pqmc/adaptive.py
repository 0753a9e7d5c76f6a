"""The default sampler: a box in, a weighted sample out."""

import numpy as np
from numpy.typing import ArrayLike

from .arguments import as_box, as_count
from .density import Density, LogDensity, Progress
from .diagnostics import conclude
from .draws import Draws, Iteration
from .points import scrambled_sobol
from .proposals import Proposals
from .weights import effective_size, log_sum, normalize


def sample(
    log_density: LogDensity,
    bounds: ArrayLike,
    *,
    budget: int | None = None,
    seed: int | None = 0,
    progress: Progress | None = None,
) -> Draws:
    """Sample a density with tempered Student t proposals, weighing every draw against all of them."""
    low, high = as_box(bounds)
    p = len(low)
    limit = 100_000 if budget is None else as_count("budget", budget)
    density = Density(log_density, low, high - low, progress)
    rng = np.random.default_rng(seed)
    proposal = Proposals(np.full((1, p), 0.5), 0.3 * np.eye(p)[None], 8)
    past: list[tuple[Proposals, int]] = []
    x, values, log_mixture = np.empty((0, p)), np.empty(0), np.empty(0)
    history = []
    size = 32 * p
    while density.evaluations < limit:
        n = min(size, limit - density.evaluations)
        new = proposal.draw(scrambled_sobol(1, n, p + 1, rng))
        older = [q.log_densities(q.squares(new))[0] + np.log(m) for q, m in past]
        log_mixture = np.append(log_mixture, log_sum(np.array([np.full(n, -np.inf), *older])))
        x, values = np.vstack([x, new]), np.append(values, density(new))
        log_mixture = np.logaddexp(log_mixture, proposal.log_densities(proposal.squares(x))[0] + np.log(n))
        past.append((proposal, n))
        if density.best_value == -np.inf:
            size *= 2
            continue
        ess = effective_size(values - log_mixture)
        mean = density.unscale(normalize(values - log_mixture) @ x)
        history.append(Iteration(density.unscale(proposal.centers), density.evaluations, mean))
        if budget is None and ess > 4000:
            break
        power = 1.0
        while power > 1e-15 and effective_size(power * values - log_mixture) < 6 * p:
            power *= 0.7
        weights = normalize(power * values - log_mixture)
        center = weights @ x
        old = proposal.factors[0]
        covariance = 1.2 * (weights * (x - center).T) @ (x - center) + 0.02 * old @ old.T
        proposal = Proposals(center[None], np.linalg.cholesky(covariance)[None], 8)
        size = max(32 * p, int(ess), len(x) // 20)
    density.require_mass()
    keep = np.isfinite(values)
    x, values, log_weights = x[keep], values[keep], (values - log_mixture)[keep]
    weights = normalize(log_weights)
    mcse = np.sqrt(weights**2 @ (x - weights @ x) ** 2)
    return conclude(density, x, values, log_weights, mcse=mcse, history=history)
