"""Evenly spread points: scrambled Sobol' blocks and rank-1 lattices."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .arguments import as_box, as_count

_EDGE = 2.0**-53
_MOST_CANDIDATES = 256
_UNCORRELATED_SHIFT = 0.5 - 12**-0.5  # u and (u + this) mod 1 are uncorrelated


@lru_cache(maxsize=64)
def _sobol_cells(bits: int, p: int) -> np.ndarray:
    """(p, 2**bits): which of 2**bits equal cells holds each unscrambled Sobol' point, by coordinate."""
    from scipy.stats import qmc  # slow to import

    return (qmc.Sobol(p, scramble=False).random_base2(bits).T * 2**bits).astype(np.int32)


def scrambled_sobol(blocks: int, n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    """(blocks, n, p): the first `n` Sobol' points under independent nested (Owen) scrambles.

    SciPy builds one engine for each scramble, which costs far more than the few points a proposal needs.
    """
    bits = (n - 1).bit_length()
    cells = np.zeros((blocks, p, 1), dtype=np.int32)
    for _ in range(bits):  # halve every cell, and swap the halves on a coin toss
        first = 2 * cells + (rng.random(cells.shape) < 0.5)
        cells = np.stack([first, first ^ 1], axis=-1).reshape(blocks, p, -1)
    chosen = cells[:, np.arange(p)[:, None], _sobol_cells(bits, p)[:, :n]]
    unit = (chosen + rng.random(chosen.shape)) / 2**bits
    return np.clip(unit, _EDGE, 1 - _EDGE).transpose(0, 2, 1)


def lattice(n: int, bounds: ArrayLike) -> np.ndarray:
    """(n, p) points of a rank-1 lattice, spread evenly over the (p, 2) box `bounds`.

    Point i is ((i·z mod n) + ½) / n, so each parameter takes each of `n` levels once. The generator z is
    built one component at a time, to minimise the worst-case integration error (the P₂ criterion).
    Where there are more parameters than distinct components, a repeated one is shifted cyclically.
    """
    n = as_count("n", n)
    low, high = as_box(bounds)
    index = np.arange(1, n + 1)
    candidates = np.array([z for z in range(1, max(n // 2, 1) + 1) if np.gcd(z, n) == 1])
    candidates = candidates[:: 1 + len(candidates) // _MOST_CANDIDATES]
    cells = np.outer(candidates, index) % n
    # Each coordinate's weight falls with p, or the criterion would see only the point at the origin.
    bernoulli = (cells / n) ** 2 - cells / n + 1 / 6
    factors = 1 + 2 * np.pi**2 * min(1, 3 / len(low)) * bernoulli
    chosen: list[int] = []
    product = np.ones(n)
    for _ in low:
        uses = np.bincount(np.array(chosen, dtype=int), minlength=len(candidates))
        error = np.where(uses == uses.min(), factors @ product, np.inf)
        chosen.append(int(np.argmax(error <= error.min() + 1e-9 * abs(error.min()))))
        product = product * factors[chosen[-1]]
        product /= np.abs(product).max()
    repeats = np.array([chosen[:i].count(z) for i, z in enumerate(chosen)])
    shifts = np.round(repeats * _UNCORRELATED_SHIFT * n)
    return low + (high - low) * ((cells[chosen].T + shifts) % n + 0.5) / n
