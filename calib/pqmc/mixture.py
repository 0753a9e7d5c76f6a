"""The default sampler's proposal: a mixture of normal or t cores, each with a heavy-tailed companion."""

from dataclasses import dataclass

import numpy as np

from .bends import Bend
from .points import scrambled_sobol
from .pool import STRANDS
from .proposals import Proposals, log_elliptical
from .walls import Walls
from .weights import log_sum

MOST_CORES = 64
TAIL_SHARE = 0.125  # of the draws, for the companions
_WIDENING = 0.4  # of the cores, in one dimension
_TAIL_DOF = 4.0
_TAIL_SCALE = 1.8
_CHUNK = 8192


def apportion(shares: np.ndarray, n: int) -> np.ndarray:
    """Split `n` draws by `shares` into round numbers, which suit Sobol' points.

    All but the largest count are a power of two, or three times one; the largest takes what is left.
    """
    counts = np.zeros(len(shares), dtype=int)
    left, share_left = n, shares.sum()
    for k in np.argsort(shares, kind="stable")[:-1]:
        ideal = left * shares[k] / share_left
        unit = 2 ** max(0, int(np.log2(max(ideal, 1))) - 1)
        counts[k] = unit * round(ideal / unit)
        left, share_left = left - counts[k], share_left - shares[k]
    counts[np.argsort(shares, kind="stable")[-1]] = left
    return counts


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates in which a density is closer to normal: some walls unfolded, then bends straightened."""

    walls: Walls
    bends: tuple[Bend, ...] = ()

    def forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (n, p) coordinates of points, and the (n,) log Jacobian determinants."""
        y, log_slopes = self.walls.unfold(x)
        for bend in self.bends:
            y -= bend.offsets(y)
        return y, log_slopes.sum(axis=1)

    def back(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `forward`."""
        for bend in reversed(self.bends):
            y = y + bend.offsets(y)
        return self.walls.fold(y)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Cores with the given shares, in the coordinates of `chart`.

    Attributes:
        fitted: Whether it was fitted to the sample, and so flatters itself on it.
    """

    cores: Proposals
    shares: np.ndarray
    chart: Chart
    fitted: bool = False

    @property
    def centers(self) -> np.ndarray:
        """(K, p) centres in the box's coordinates."""
        return self.chart.back(self.cores.centers)

    def split(self, tail_share: float = TAIL_SHARE) -> np.ndarray:
        """(2, K) shares of the cores and of their companions."""
        return np.outer([1 - tail_share, tail_share], self.shares)

    def log_terms(self, x: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """(2K, n) log densities of the cores and their companions, times the (2, K) `amounts`."""
        y, log_jacobians = self.chart.forward(x)
        squares, p = self.cores.squares(y), x.shape[1]
        with np.errstate(divide="ignore"):
            levels = np.log(amounts)[:, :, None] - self.cores.log_volumes
        terms = [
            log_elliptical(squares / scale**2, p, dof) + (level - p * np.log(scale))
            for level, (scale, dof) in zip(levels, self._shapes(), strict=True)
        ]
        return np.vstack(terms) + log_jacobians

    def log_density(self, x: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The sum of `log_terms`, in bounded memory."""
        parts = (x[start : start + _CHUNK] for start in range(0, len(x), _CHUNK))
        return np.concatenate([np.empty(0), *(log_sum(self.log_terms(part, amounts)) for part in parts)])

    def draw(self, counts: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """As many points as the (2, K) `counts` say, and the strand of each (see `Batch`)."""
        p = self.cores.centers.shape[1]
        blocks, strands = [], []
        for row, (scale, dof) in zip(counts, self._shapes(), strict=True):
            for count in np.unique(row[row > 0]).tolist():
                chosen = row == count
                proposals = Proposals(self.cores.centers[chosen], scale * self.cores.factors[chosen], dof)
                blocks.append(proposals.draw(scrambled_sobol(chosen.sum(), count, p + 1, rng)))
                turns = rng.integers(STRANDS, size=(chosen.sum(), 1))
                strands.append(((np.arange(count) * STRANDS // count + turns) % STRANDS).ravel())
        return self.chart.back(np.vstack(blocks)), np.concatenate(strands)

    def _shapes(self) -> tuple[tuple[float, float], ...]:
        """The scale and degrees of freedom of the cores, which are a little widened, and the companions."""
        return (1 + _WIDENING / self.cores.centers.shape[1], self.cores.dof), (_TAIL_SCALE, _TAIL_DOF)
