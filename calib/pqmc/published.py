"""Population quasi-Monte Carlo as Huang, Joseph and Mak published it, with the variants they compare."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arguments import as_count, as_points, check_choice
from .covariance import exact_em, lookback
from .density import Density, LogDensity, Progress
from .diagnostics import conclude
from .draws import Draws, Iteration
from .points import scrambled_sobol
from .proposals import Proposals
from .resampling import RESAMPLERS
from .weights import effective_size, log_sum, normalize


@dataclass(frozen=True)
class Variant:
    """The choices that tell the members of the PMC family apart; see `sample_published`."""

    sampling: str = "sobol"
    weighting: str = "mixture"
    resampling: str = "support"
    covariance: str = "lookback"

    def __post_init__(self) -> None:
        check_choice("sampling", self.sampling, ("sobol", "random"))
        check_choice("weighting", self.weighting, ("mixture", "standard"))
        check_choice("resampling", self.resampling, RESAMPLERS)
        check_choice("covariance", self.covariance, ("lookback", "lookback_full", "em", "fixed"))


@dataclass(frozen=True, eq=False)
class Generation:
    """One iteration's (K, p) centres, its (n, p) points, their log densities and their log weights."""

    centers: np.ndarray
    x: np.ndarray
    values: np.ndarray
    log_weights: np.ndarray


def generations(
    density: Density,
    proposals: Proposals,
    sizes: Sequence[tuple[int, int]],
    variant: Variant,
    rng: np.random.Generator,
) -> Iterator[Generation]:
    """Draw, weigh and adapt, once for each pair in `sizes` (proposals, draws from each)."""
    p = proposals.centers.shape[1]
    for step, (count, draws) in enumerate(sizes, start=1):
        shape = (count, draws, p + 1)
        x = proposals.draw(scrambled_sobol(*shape, rng) if variant.sampling == "sobol" else rng.random(shape))
        values = density(x)
        squares = proposals.squares(x)
        each = proposals.log_densities(squares)
        if variant.weighting == "mixture":
            log_weights = values - log_sum(each) + np.log(count)
        else:
            log_weights = values - each[np.arange(len(x)) // draws, np.arange(len(x))]
        yield Generation(proposals.centers, x, values, log_weights)
        if step == len(sizes):
            return
        following = sizes[step][0]
        if not np.isfinite(values).any():  # nothing to adapt to: look again from the same places
            same = np.arange(following) % count
            factors = proposals.factors if len(proposals.factors) == 1 else proposals.factors[same]
            proposals = Proposals(proposals.centers[same], factors, proposals.dof)
            continue
        weights = normalize(log_weights)
        centers = x[RESAMPLERS[variant.resampling](x, weights, following, rng)]
        factors = proposals.factors
        if variant.covariance == "em":
            factors = exact_em(proposals, centers, x, weights)
        elif variant.covariance != "fixed":
            isotropic = variant.covariance == "lookback"
            factors = lookback(proposals, x, squares, normalize(each) * weights, isotropic=isotropic)
        proposals = Proposals(centers, factors, proposals.dof)


def combine(run: Sequence[Generation], estimator: str) -> tuple[np.ndarray, np.ndarray]:
    """All points, and log weights that sum to the evidence. Some generation must have found mass."""
    sizes = np.array([len(generation.x) for generation in run])
    shares = np.array([effective_size(g.log_weights) for g in run]) if estimator == "weighted" else sizes
    with np.errstate(divide="ignore"):
        corrections = np.repeat(np.log(shares / shares.sum() / sizes), sizes)
    return np.vstack([g.x for g in run]), np.concatenate([g.log_weights for g in run]) + corrections


def _schedule(name: str, value: int | Sequence[int], iterations: int) -> list[int]:
    counts = np.asarray(value).tolist() if np.ndim(value) else [value] * iterations
    if len(counts) != iterations:
        raise ValueError(
            f"{name} has {len(counts)} values; give one for each of the {iterations} iterations."
        )
    return [as_count(name, count) for count in counts]


def sample_published(
    log_density: LogDensity,
    centers: ArrayLike,
    *,
    sigma: ArrayLike = 0.2,
    draws_per_proposal: int | Sequence[int] = 7,
    iterations: int = 7,
    seed: int | None = 0,
    progress: Progress | None = None,
    proposals: Sequence[int] | None = None,
    sampling: str = "sobol",
    dof: float | None = None,
    weighting: str = "mixture",
    resampling: str = "support",
    covariance: str = "lookback",
    estimator: str = "weighted",
) -> Draws:
    """Sample a density by the published method. The defaults are those of the paper's drilling study.

    Args:
        log_density: Maps an (n, p) array to n log densities, which need not be normalised.
        centers: (K, p) centres of the first proposals; see `lattice`.
        sigma: Their standard deviation, or one for each parameter. Distances are measured in this unit.
        draws_per_proposal: J, or one J for each iteration.
        iterations: T. The density is evaluated K·J·T times.
        seed: The same seed gives the same result.
        progress: Called with the number of evaluations so far.
        proposals: One K for each iteration, starting with `len(centers)`, to shrink the population.
        sampling: "sobol" (a fresh scramble for each proposal and iteration) or "random".
        dof: Degrees of freedom of Student t proposals, whose scale `sigma` then is; None for normals.
        weighting: "mixture" (against all of the iteration's proposals) or "standard" (against its own).
        resampling: How the next centres are chosen: any method of `resample`.
        covariance: "lookback" (isotropic), "lookback_full", "em" (one matrix a proposal) or "fixed".
        estimator: "weighted" counts each iteration by its effective sample size; "standard" by its size.

    Raises:
        NoMassError: If the log density is -inf or NaN at every point drawn.
    """
    centers = as_points("centers", centers)
    count, p = centers.shape
    scale = np.asarray(sigma, dtype=float)
    if scale.shape not in {(), (p,)} or not (np.isfinite(scale) & (scale > 0)).all():
        raise ValueError(
            f"sigma must be a positive number, or one for each of {p} parameters, not {sigma!r}."
        )
    if dof is not None and not dof >= 1:
        raise ValueError(f"dof must be at least 1, or None for normal proposals, not {dof!r}.")
    check_choice("estimator", estimator, ("weighted", "standard"))
    iterations = as_count("iterations", iterations)
    counts = _schedule("proposals", count if proposals is None else proposals, iterations)
    if counts[0] != count:
        raise ValueError(f"proposals must start with the number of centers, {count}, not {counts[0]}.")
    sizes = list(zip(counts, _schedule("draws_per_proposal", draws_per_proposal, iterations), strict=True))
    variant = Variant(sampling, weighting, resampling, covariance)

    density = Density(log_density, centers.mean(axis=0), scale * np.ones(p), progress)
    first = Proposals((centers - density.origin) / scale, np.eye(p)[None], dof or np.inf)
    run: list[Generation] = []
    history = []
    for generation in generations(density, first, sizes, variant, np.random.default_rng(seed)):
        run.append(generation)
        mean = np.full(p, np.nan)
        if density.best_value > -np.inf:
            x, log_weights = combine(run, estimator)
            weights = normalize(log_weights)
            mean = weights @ x
        history.append(
            Iteration(density.unscale(generation.centers), density.evaluations, density.unscale(mean))
        )
    density.require_mass()
    values = np.concatenate([generation.values for generation in run])
    mcse = np.sqrt(weights**2 @ (x - mean) ** 2)
    return conclude(density, x, values, log_weights, mcse=mcse, history=history)
