"""The search for the density's peaks: climbs from many starts, side by side."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from .climb import Climber, Steps, step_cost
from .density import Density
from .mixture import MOST_CORES
from .pool import Batch
from .walls import Walls

_NEGLIGIBLE = 15.0  # a peak whose log mass is this far below the greatest is not sampled
_FIRST_FRAME = 0.05
_USUAL_STEPS = 10
_MOST_STEPS = 2000
_MOST_CANDIDATES = 3072
_MOST_CLIMBS = 192
_MOST_FOLLOW_UPS = 6


def together(evaluate: Callable[[np.ndarray], np.ndarray], tasks: list[Steps], allowance: float) -> None:
    """Run the generators to their end, or until the allowance is spent, with one call for each round."""
    requests = {task: points for task in tasks if (points := next(task, None)) is not None}
    while requests:
        ends = np.cumsum([len(points) for points in requests.values()])
        served = list(requests.items())[: np.searchsorted(ends, allowance, side="right")]
        if not served:
            return
        values = evaluate(np.vstack([points for _, points in served]))
        allowance -= len(values)
        requests = {}
        for (task, _), part in zip(served, np.split(values, ends[: len(served) - 1]), strict=True):
            try:
                requests[task] = task.send(part)
            except StopIteration:
                continue


def rank_starts(x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, int]:
    """Indices of the points, first those that top the most neighbours, and how many stand out so."""
    order = np.argsort(-values, kind="stable")[:_MOST_CANDIDATES]
    topped = np.empty(len(order), dtype=int)
    for start in range(0, len(order), 128):
        distances = cdist(x[order[start : start + 128]], x[order], "sqeuclidean")
        better = np.tri(len(distances), len(order), k=start - 1, dtype=bool)
        to_better = np.min(distances, axis=1, where=better, initial=np.inf)
        topped[start : start + 128] = np.sum(distances < to_better[:, None], axis=1)
    return order[np.argsort(-topped, kind="stable")], int(np.sum(topped > 4 * x.shape[1] + 1))


@dataclass(eq=False)
class Survey:
    """What the climbs have found.

    Attributes:
        peaks: The distinct places where climbs ended.
        hills: The peaks that may hold mass and that a valley parts from the others. Noise, steps and ridges
            give endless peaks on one hill.
        heights: The log density at the end of each climb from a fresh start.
        exhausted: Whether the last round of climbs found nothing new.
    """

    density: Density
    walls: Walls
    peaks: list[Climber] = field(default_factory=list)
    hills: list[Climber] = field(default_factory=list)
    heights: list[float] = field(default_factory=list)
    exhausted: bool = False
    follow_ups: int = 0

    def weighty(self) -> list[Climber]:
        """The peaks that may hold mass, the heaviest first."""
        masses = np.array([peak.log_mass() for peak in self.peaks])
        order = np.argsort(-np.round(masses - masses.max(), 2), kind="stable")
        return [self.peaks[i] for i in order if masses[i] >= masses.max() - _NEGLIGIBLE]

    def adopt(self, known: list[tuple[np.ndarray, np.ndarray]], allowance: float) -> bool:
        """Climb the last bit to peaks that were found elsewhere, each a point and a frame; False if none
        is."""
        end = self.density.evaluations + allowance
        for x, frame in known:
            if np.isfinite(values := self.density(x[None])).all():
                self._climb(x[None], values, end - self.density.evaluations, frame)
        self.exhausted = bool(self.peaks)
        return self.exhausted

    def search(self, explored: Batch, allowance: float) -> None:
        """Climb from the explored points in ever larger rounds, until new starts lead to no new hill."""
        starts, outstanding = rank_starts(explored.x, explored.values)
        starts = starts[:_MOST_CLIMBS]
        total, begin = len(starts), self.density.evaluations
        cost = float(_USUAL_STEPS * step_cost(explored.x.shape[1]))
        count = int(np.clip(max(outstanding, min(16, allowance / cost / 3)), 6, 24))
        while len(starts) and not self.exhausted:
            left = begin + allowance - self.density.evaluations
            if self.peaks and left < cost:
                break
            chosen, starts = np.split(starts, [int(np.clip(left // cost, 1, count))])
            known = max(len(self.hills), 1)
            self.heights += self._climb(explored.x[chosen], explored.values[chosen], left)
            count = total - len(starts)
            cost = max((self.density.evaluations - begin) / count, 1)
            simple = len(self.heights) >= 12 * len(self.peaks)
            self.exhausted = len(self.hills) <= known and (simple or self._confirmed(3))
        self.follow_up(explored, None, allowance / 2)

    def follow_up(self, pool: Batch, surprise: int | None, allowance: float) -> bool:
        """Climb on from the best point if it is no peak, or else from point `surprise` of the pool.

        Returns whether that found a new hill or a much higher peak.
        """
        self.walls = self.walls.unrefuted(pool.x)
        top = self._top
        if self.follow_ups == _MOST_FOLLOW_UPS:
            return False
        known = len(self.hills)
        if self.density.best_value > top.value + 0.05 or not top.arrived:
            nearby = top.model(self.density.best[None])[0] > -50
            start, value = self.density.best, self.density.best_value
            self._climb(start[None], np.array([value]), allowance, top.frame if nearby else None)
        elif surprise is not None:
            self._climb(pool.x[[surprise]], pool.values[[surprise]], allowance)
        else:
            return False
        self.follow_ups += 1
        return len(self.hills) > known or self._top.value > top.value + 1

    def problems(self) -> list[str]:
        """Signs that there are peaks which the search has not found."""
        weighty = self.weighty()
        hills = sum(hill in weighty for hill in self.hills)
        many = hills > 1 and len(self.heights) < 2 * hills
        rugged = not self._confirmed(2) and len(np.unique(np.round(self.heights))) > 2
        if hills <= MOST_CORES and (self.exhausted or not (many or rugged)):
            return []
        return [
            "The density has several peaks, and the search may have missed one that matters. "
            "Allow more evaluations, or narrow the starting ranges."
        ]

    @property
    def _top(self) -> Climber:
        return max(self.peaks, key=lambda peak: peak.value)

    def _confirmed(self, times: int) -> bool:
        """Whether so many climbs reached the greatest height. Blocked ones end anywhere, so are excused."""
        return self._top.blocked or bool(np.sum(np.array(self.heights) > self._top.value - 0.5) >= times)

    def _climb(
        self, x: np.ndarray, values: np.ndarray, allowance: float, frame: np.ndarray | None = None
    ) -> list[float]:
        """Climb from each row of `x` and record the peaks. Returns the heights of climbs not cut short."""
        frame = _FIRST_FRAME * np.eye(x.shape[1]) if frame is None else frame
        climbers = [Climber(start, value, frame, self.walls) for start, value in zip(x, values, strict=True)]
        end = self.density.evaluations + allowance
        together(self.density, [self._pursue(climber, climbers, end) for climber in climbers], allowance)
        fresh, heights = [], []
        # Rounding keeps the order of climbs that end level from hanging on the last digit.
        for climber in sorted(climbers, key=lambda c: round(self.density.best_value - c.value, 2)):
            twin = next((peak for peak in self.peaks if peak.is_under(climber)), None)
            if twin or climber.arrived or climber.abandoned:
                heights.append((twin or climber).value)
            if twin is None or (climber.arrived and not twin.arrived):
                self.peaks = [peak for peak in self.peaks if peak is not twin] + [climber]
                fresh.append(climber)
        weighty = self.weighty()
        tasks = [task for peak in fresh if peak in weighty for task in (peak.measure(), self._place(peak))]
        together(self.density, tasks, end - self.density.evaluations)
        return heights

    def _place(self, peak: Climber) -> Steps:
        """Record the peak as a hill, unless a level path joins it to the nearest earlier peak."""
        if peak.arrived:  # counted first, in case the allowance ends before the path is checked
            self.hills.append(peak)
        if peak.arrived and (earlier := self.peaks[: self.peaks.index(peak)]):
            other = min(earlier, key=lambda other: np.linalg.norm(other.x - peak.x))
            values = yield peak.x + np.outer([0.21, 0.5, 0.83], other.x - peak.x)
            if values.min() > min(peak.value, other.value) - 1:
                self.hills.remove(peak)

    def _pursue(self, climber: Climber, rivals: list[Climber], end: float) -> Steps:
        """The climber's steps, cut short when it is hopeless or when better climbers need the allowance."""
        steps = climber.steps()
        points = next(steps)
        while True:
            values = yield points
            try:
                points = steps.send(values)
            except StopIteration:
                return
            trail, gap = climber.trail, self.density.best_value - climber.value
            slow = len(trail) > _USUAL_STEPS and gap > 50 * (trail[-1] - trail[-1 - _USUAL_STEPS])
            ahead = sum(
                rival.value > climber.value + 1 and not (rival.arrived or rival.abandoned) for rival in rivals
            )
            crowded = ahead * _USUAL_STEPS * step_cost(len(climber.x)) > end - self.density.evaluations
            climber.abandoned = slow or len(trail) > _MOST_STEPS or np.abs(climber.x).max() > 1e9
            if crowded or climber.abandoned:
                return
