"""Whether the answer has settled: by the error that is expected, and by how well real runs were foreseen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from calib.inference.design.doubt import Doubt
from calib.inference.design.stage import Stage
from calib.simulators.budgeted import BudgetedSimulator

#: In sds of the reported intervals: the error to expect in a mean or an sd, without jitter and at most.
TOLERANCE, LOOSEST = 0.03, 0.09
#: In the same sds: how far a run near the answer may have been from its forecast.
FORESEEN = 0.1
#: So many of the latest runs near the answer must have been foreseen.
WITNESSES = 2
_STEADY = 3.3  # tolerances by which the answer may have moved since
_GROSS = 4.0
_OF_JITTER = 0.6
NEAR, AT_ANSWER = 30.0, 1.0  # sds


def jitter(stage: Stage) -> np.ndarray:
    return np.linalg.norm([doubt.jitter for own in stage.doubts.values() for doubt in own], axis=0)


def tolerance(stage: Stage) -> np.ndarray:
    """For each parameter (p,), in the posterior's own sds. Jitter can only be averaged out slowly."""
    return np.clip(_OF_JITTER * jitter(stage).max(), TOLERANCE * stage.widening, LOOSEST * stage.widening)


@dataclass(frozen=True)
class Witness:
    """A run at `distance` sds from the answer, and what a stage that did not know it had foreseen.

    `miss` (p,) is how far its departure from the forecast would move each estimate, and `moved` (p,) how far
    the answer has moved since. Both are in sds. It is the `row` of `doubt`, and `forecast` (rows, o) was its.
    """

    distance: float
    miss: np.ndarray
    moved: np.ndarray
    doubt: Doubt
    row: int
    forecast: np.ndarray


def witnesses(stage: Stage, before: Stage, doubts: list[Doubt], z: np.ndarray) -> list[Witness]:
    """Of the runs at z (m, k), which `before` did not know, those that are near the answer."""
    landscape, cloud = stage.landscape, stage.cloud

    with np.errstate(all="ignore"):
        earlier = landscape.whiten(before.landscape.predict(cloud.z))
        change = landscape.log_likelihood(earlier) - landscape.log_likelihood(cloud.residuals)
    moved, found = cloud.moved(cloud.values + change), []
    for point in z:
        for doubt in doubts:
            for i in doubt.rows_at(point):
                if doubt.distance[i] < NEAR * stage.reach:
                    forecast = before.landscape.predict(doubt.z[[i]])
                    missed = doubt.real[i] - landscape.whiten(forecast)[0] * stage.scale
                    mode = min(stage.modes, key=lambda mode: mode.distance(doubt.z[[i]])[0])
                    found.append(
                        Witness(
                            doubt.distance[i],
                            np.abs(mode.shift(missed[None])[0]),
                            moved,
                            doubt,
                            i,
                            forecast[0],
                        )
                    )
    return found


@dataclass(frozen=True)
class Proof:
    """What speaks for one simulator's surrogate at a stage. `witnesses` has the latest first."""

    stage: Stage
    simulator: BudgetedSimulator
    witnesses: list[Witness]
    #: The batch before those, if they are only just enough. A gross miss so lately hints at a kink.
    earlier: list[Witness]

    def holds(self, some: Iterable[Witness], slack: float = 1.0) -> bool:
        """A run further out tests the slopes, so its miss is counted for each two sds of its distance."""
        allowed = slack * np.maximum(FORESEEN * self.stage.widening, 3 * jitter(self.stage).max())
        return all(
            np.all(w.miss / max(1.0, w.distance / 2) < allowed)
            and np.all(w.moved < slack * _STEADY * tolerance(self.stage))
            for w in some
        )

    @property
    def precise(self) -> bool:
        """Whether the expected error is within the tolerance, or else is the other simulators'."""
        variances, allowed = self.stage.variances, np.tile(tolerance(self.stage), 2) ** 2
        total = np.sum(list(variances.values()), axis=0)
        return bool(np.all((total < allowed) | (variances[self.simulator] < allowed / len(variances))))

    @property
    def needed(self) -> int:
        return WITNESSES * len(self.stage.doubts[self.simulator])

    @property
    def promising(self) -> bool:
        """Whether a run at the answer may be all that is lacking."""
        latest = self.witnesses[: self.needed - self.needed // WITNESSES]
        return self.precise and bool(latest) and self.holds(latest) and self.holds(self.witnesses, _GROSS)

    @property
    def confirmed(self) -> bool:
        """Whether one of the witnesses was at the answer itself, or an earlier run was at its very point."""
        reach, doubts = self.stage.reach, self.stage.doubts[self.simulator]
        return any(w.distance < AT_ANSWER * reach for w in self.witnesses) or all(
            doubt.distance.min() < 0.02 * reach for doubt in doubts
        )

    @property
    def complete(self) -> bool:
        return (
            self.precise
            and len(self.witnesses) >= self.needed
            and self.holds(self.witnesses)
            and self.holds(self.earlier, _GROSS)
            and self.confirmed
        )
