"""How the default sampler starts: a look over the box and beyond, then normals on the peaks."""

import itertools

import numpy as np

from .climb import Climber, triangular
from .mixture import MOST_CORES, Chart, Mixture
from .peaks import Survey, together
from .points import scrambled_sobol
from .pool import STRANDS, Pool
from .proposals import Proposals
from .walls import BISECTIONS, REACH, Walls, walls_elsewhere, walls_on_faces
from .weights import normalize

_MOST_IN_VAIN = 100_000  # evaluations before a density with no mass is given up


def _explore(pool: Pool, n: int, walls: Walls, rng: np.random.Generator) -> None:
    """Add `n` draws that are uniform between two walls and Cauchy, a box wide, along the other axes."""
    p = len(walls.span)
    low, high = np.clip(walls.edges, 0.5 - REACH, 0.5 + REACH)
    scale = np.where(np.isfinite(walls.span), 1e6, 1)
    first, last = np.arctan((low - 0.5) / scale), np.arctan((high - 0.5) / scale)

    def log_proposal(x: np.ndarray) -> np.ndarray:
        level = np.log(n) - np.log((last - first) * scale * (1 + ((x - 0.5) / scale) ** 2)).sum(axis=1)
        return np.where(np.all((x >= low) & (x <= high), axis=1), level, -np.inf)

    x = np.clip(0.5 + scale * np.tan(first + (last - first) * scrambled_sobol(1, n, p, rng)[0]), low, high)
    pool.add(x, np.arange(n) * STRANDS // n, log_proposal, np.full((1, p), 0.5))


def look_around(pool: Pool, n: int, limit: int, rng: np.random.Generator) -> Walls:
    """Explore the box with `n` points, or with more until some have mass, and then beyond its open faces."""
    density = pool.density
    p = len(density.origin)
    walls, box = Walls.none(p), Walls.box(p)
    _explore(pool, n, box, rng)
    for region in itertools.cycle([box, walls]):
        left = min(limit, _MOST_IN_VAIN) - density.evaluations
        if len(pool.all.x) or left <= 0:
            break
        _explore(pool, min(max(n, density.evaluations // 2), left), region, rng)
    density.require_mass()
    if limit - density.evaluations > 20 * p:
        walls = walls_on_faces(density).unrefuted(pool.all.x)
    if limit - density.evaluations > n >= 4 and np.isinf(walls.span).any():
        _explore(pool, n // 4, walls, rng)
    walls = walls.unrefuted(pool.all.x)
    if limit - density.evaluations > 10 * BISECTIONS * np.isinf(walls.edges).sum():
        walls = walls_elsewhere(density, walls, pool.all.x)
    return walls


def _unfolded(peak: Climber, walls: Walls) -> tuple[np.ndarray, np.ndarray]:
    """Laplace's approximation to the peak's quadratic model in unfolded coordinates; no evaluations."""

    def model(y: np.ndarray) -> np.ndarray:
        x = walls.fold(y)
        return peak.model(x) - walls.unfold(x)[1].sum(axis=1)

    factor = peak.spread()
    inset = np.minimum(0.3 / np.linalg.norm(np.linalg.inv(factor), axis=0), 0.3)
    y, log_slopes = walls.unfold(np.clip(peak.x, walls.low + inset, walls.high - inset)[None])
    frame = np.exp(log_slopes.T) * factor
    climber = Climber(y[0], model(y)[0], frame / max(1, np.abs(frame).max()), Walls.none(len(peak.x)))
    together(model, [climber.steps()], 30 * (len(peak.x) + 3) ** 2)
    return climber.x, triangular(climber.frame)


def on_peaks(survey: Survey) -> list[Mixture]:
    """A mixture with a normal on each peak and, if some are near walls, another with those walls unfolded."""
    peaks, walls = survey.weighty()[:MOST_CORES], survey.walls
    centers, factors = np.array([peak.x for peak in peaks]), np.array([peak.spread() for peak in peaks])
    # Laplace's masses can be far out, so light peaks get more than their due.
    shares = normalize(0.5 * np.array([peak.log_mass() for peak in peaks])) + 0.1 / len(peaks)
    shares /= shares.sum()
    mixtures = [Mixture(Proposals(centers, factors), shares, Chart(Walls.none(centers.shape[1])))]
    room = np.minimum(centers - walls.low, walls.high - centers)
    near = shares @ (room < 2 * np.linalg.norm(factors, axis=2)) > 0.3
    if near.any():
        centers, factors = map(
            np.array, zip(*(_unfolded(peak, walls.only(near)) for peak in peaks), strict=True)
        )
        mixtures.append(Mixture(Proposals(centers, factors), shares, Chart(walls.only(near))))
    return mixtures
