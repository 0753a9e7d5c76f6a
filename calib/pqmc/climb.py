"""Newton's method from one start to a peak of the log density, by finite differences.

A climb is a generator that yields points and is sent their log densities, so that many climbs can share
each call of the density.
"""

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import lsq_linear

from .walls import Walls

Steps = Generator[np.ndarray, np.ndarray, None]

_LONGEST = 3.0  # no axis of a frame is longer than this many boxes
_SHORTEST = 1e-13
_SPACING = 0.03  # of finite differences, in the frame's units
_TOLERANCE = 1e-4  # a step that promises less log density than this is the last
_RETRIES = 4


def step_cost(p: int) -> int:
    """About how many evaluations one Newton step takes."""
    return p * (p + 3) // 2 + 6


@dataclass(eq=False)
class Climber:
    """A point on its way up, and the quadratic model of the log density around it.

    Attributes:
        x: (p,) the highest point so far.
        value: The log density there.
        frame: (p, p) axes along which the curvature is about -1: a square root of the Laplace covariance.
        slope: (p,) gradient that is left at a peak against a wall.
        trail: `value` after each step.
        arrived: Whether the climb ran to its end.
        abandoned: Whether it was given up before that as hopeless.
        rough: Whether the density turned out not to be smooth.
        blocked: Whether it stopped at a region of zero density that `walls` does not know of.
    """

    x: np.ndarray
    value: float
    frame: np.ndarray
    walls: Walls
    slope: np.ndarray = field(init=False)
    trail: list[float] = field(default_factory=list)
    arrived: bool = False
    abandoned: bool = False
    rough: bool = False
    blocked: bool = False

    def __post_init__(self) -> None:
        self.slope = np.zeros(len(self.x))

    def offsets(self, x: np.ndarray) -> np.ndarray:
        """(n, p) points relative to the climber, in its frame."""
        return np.linalg.solve(self.frame, (x - self.x).T).T

    def model(self, x: np.ndarray) -> np.ndarray:
        """The quadratic model at (n, p) points, relative to `value`."""
        return (x - self.x) @ self.slope - 0.5 * np.sum(self.offsets(x) ** 2, axis=1)

    def is_under(self, other: "Climber") -> bool:
        """Whether `other` stands on top of this peak."""
        return bool(-0.1 < self.value - other.value < 1 and self.model(other.x[None])[0] > -1)

    def spread(self) -> np.ndarray:
        """The Cholesky factor of the covariance of the mass around the peak, allowing for the walls."""
        limits = np.sqrt(self.slope**2 + 8 / self.walls.span**2)
        _, lengths, turn = np.linalg.svd(np.vstack([np.eye(len(limits)), limits[:, None] * self.frame]))
        return triangular(self.frame @ turn.T / lengths)

    def log_mass(self) -> float:
        """Laplace's estimate of the mass around the peak, up to a constant."""
        return self.value + float(np.log(np.diag(self.spread())).sum())

    def steps(self) -> Steps:
        """Climb until no step helps."""
        spacing, failures, collapses, trusted = _SPACING, 0, 0, None
        while failures < _RETRIES:
            before, size = self.value, np.linalg.slogdet(self.frame)[1]
            # Far from the peak the values are so large that rounding would swamp a small difference.
            measured = yield from self._differences(max(spacing, 1e-6 * np.sqrt(abs(self.value))))
            self.blocked = measured is None
            if measured is None:
                spacing, failures = spacing / 8, failures + 1
                continue
            promise, settled = yield from self._advance(*measured)
            self.trail.append(self.value)
            if settled:
                trusted = self.frame
                if promise < _TOLERANCE:
                    break
            stuck = self.value - before < _TOLERANCE / 10
            failures = failures + 1 if stuck else 0
            spacing /= 4 if stuck and settled else 1
            shrunk = size - np.linalg.slogdet(self.frame)[1] > len(self.x)
            collapses = collapses + 1 if shrunk and self.value - before < 1 else 0
            if collapses == 2:  # noise or a kink looks ever sharper from nearer by, so stand back
                if self.rough:
                    break
                self.rough, spacing, failures, collapses = True, 1.0, 0, 0
                yield from self.measure()
        if trusted is not None and self.rough:
            self.frame = trusted
        self.arrived = True

    def _differences(
        self, spacing: float
    ) -> Generator[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray] | None]:
        """A point near `x`, with the gradient and minus the Hessian there, in the frame; None if blocked."""
        p = len(self.x)
        spacing = min(spacing, 0.1 / np.abs(self.frame).max())
        axes = spacing * self.frame.T
        i, j = np.nonzero(np.tri(p, k=-1))
        stencil = np.vstack([np.zeros(p), axes, -axes, axes[i] + axes[j]])
        center = np.clip(self.x, self.walls.low - stencil.min(axis=0), self.walls.high - stencil.max(axis=0))
        values = yield center + stencil
        if not np.isfinite(values).all():
            return None
        rise = values - values[0]
        ahead, behind = rise[1 : p + 1], rise[p + 1 : 2 * p + 1]
        curvature = np.diag(-ahead - behind)
        curvature[i, j] = curvature[j, i] = ahead[i] + ahead[j] - rise[2 * p + 1 :]
        if not np.abs(curvature).max() < 1e100:
            return None
        return center, (ahead - behind) / (2 * spacing), curvature / spacing**2

    def _advance(
        self, center: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
    ) -> Generator[np.ndarray, np.ndarray, tuple[float, bool]]:
        """Renew the frame and move. Returns the gain that the model promised, and whether the frame held."""
        bends, turn = np.linalg.eigh(curvature + self.frame.T @ self.frame / _LONGEST**2)
        stretch = np.clip(np.abs(bends), 1e-2, 1e8) ** -0.5
        self.frame = _bounded(self.frame @ (turn * stretch) @ turn.T)
        along = stretch * (gradient @ turn)
        # Where the density curves upwards, Newton's direction (with the sign that leads uphill) is still
        # that of any concave function of which the log density is an increasing transform.
        pull, signed = turn @ along, turn @ (along * np.sign(bends))
        moves = [pull, signed if signed @ pull > 0 else -signed] if bends[0] < 0 else [pull]
        ends = np.array([self._within_walls(center, move) for move in moves])
        start, end = np.linalg.solve(self.frame, np.column_stack([self.x - center, ends[0] - center])).T
        promise = pull @ (end - start) - 0.5 * (end @ end - start @ start)
        pressed = (ends[0] <= self.walls.low + 1e-9) | (ends[0] >= self.walls.high - 1e-9)
        self.slope = np.linalg.solve(self.frame.T, pull - end) * pressed
        origin = self.x
        for lengths in ([2.0, 1.0, 0.5, 0.25], [0.1, 0.03, 0.01, 1e-3, 1e-4]):
            trials = (origin + np.multiply.outer(lengths, ends - origin)).reshape(-1, len(origin))
            trials = np.clip(trials, self.walls.low, self.walls.high)
            values = yield trials
            if values.max() > self.value:
                self.x, self.value = trials[values.argmax()], float(values.max())
                break
            if promise < _TOLERANCE:
                break
        return float(promise), bool(np.abs(np.log(stretch)).max() < 1)

    def _within_walls(self, center: np.ndarray, move: np.ndarray) -> np.ndarray:
        """The point between the walls that is nearest, in the frame, to `center` moved by `move`."""
        low, high = self.walls.low - center, self.walls.high - center
        step = self.frame @ move
        if np.any(step < low) or np.any(step > high):
            whiten = np.linalg.inv(self.frame)
            units = np.linalg.norm(whiten, axis=0)
            step = lsq_linear(whiten / units, move, (low * units, high * units), method="bvls").x / units
        reach = np.abs(step).max() / (_LONGEST * max(1, np.abs(center).max()))
        return center + step / max(1, reach)

    def measure(self) -> Steps:
        """Rescale each axis until the density falls along it about as the model says.

        Curvature alone misleads on a kink, a flat top or a bent ridge.
        """
        p = len(self.x)
        turn, sizes, _ = np.linalg.svd(self.frame)
        for _ in range(8):
            self.frame = turn * sizes
            rays = 1.5 * np.vstack([self.frame.T, -self.frame.T])
            room = np.where(rays > 0, self.walls.high - self.x, self.x - self.walls.low)
            lengths = np.min(np.maximum(room, 0) / np.maximum(np.abs(rays), 1e-200), axis=1).clip(max=1)
            rays *= lengths[:, None]
            values = yield self.x + rays
            fall = np.clip(self.value + rays @ self.slope - values, 0, 1e3)
            ratios = (fall + 0.1) / (0.5 * (1.5 * lengths) ** 2 + 0.1)
            sides = np.where(lengths >= 0.5 * np.maximum(lengths, np.roll(lengths, p)), ratios, np.inf)
            stretch = np.clip(sides.reshape(2, p).min(axis=0) ** -0.5, 0.25, 4)
            stretch = np.minimum(stretch, _LONGEST / sizes)
            wrong = np.abs(np.log(stretch)) > 0.4
            if not wrong.any():
                return
            sizes = np.maximum(sizes * np.where(wrong, stretch, 1), _SHORTEST)


def triangular(factor: np.ndarray) -> np.ndarray:
    """The Cholesky factor of factor @ factor.T, without squaring the condition number."""
    lower = np.linalg.qr(factor.T)[1].T
    return lower * np.sign(np.diag(lower))


def _bounded(frame: np.ndarray) -> np.ndarray:
    """`frame`, kept clear of singular and of enormous."""
    left, lengths, right = np.linalg.svd(frame)
    return (left * np.clip(lengths, _SHORTEST, 10 * _LONGEST)) @ right
