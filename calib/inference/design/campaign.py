"""The loop over batches of runs: fit, ask whether the answer has settled, choose the next batch."""

import math
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from calib.emulation.screening import Screened, screen
from calib.emulation.training import Training
from calib.inference.design.placement import sharpen, spread_out
from calib.inference.fit import Fit
from calib.inference.sampling import rough_fit
from calib.inference.statistics import summarise
from calib.progress import Progress
from calib.simulators.records import Record
from calib.simulators.solver import Link

#: The answer has settled when, in posterior sds, the last batch moved it by less than the first figure and
#: the surrogate's error is expected to move it by less than the second.
SETTLED_MOVE, SETTLED_SHIFT = 0.1, 0.05


@dataclass(frozen=True)
class Stage:
    """The answer after the first `runs` runs."""

    runs: int
    screened: Screened
    training: Training
    fit: Fit
    moved: float

    @property
    def settled(self) -> bool:
        return self.moved < SETTLED_MOVE and bool(self.fit.surrogate_shift.max() < SETTLED_SHIFT)


@dataclass
class Campaign:
    """Decides from the finished runs alone, so a study that is resumed goes on as it would have."""

    link: Link
    seed: int
    progress: Progress
    latest: Stage | None = None
    history: list[dict[str, object]] = field(default_factory=list)
    _looked_at: int = 0

    @property
    def budget(self) -> int:
        return self.link.problem.study.simulator.budget or 0

    @property
    def first_batch(self) -> int:
        k, workers = len(self.link.box), self.link.problem.study.simulator.workers
        wanted = (5 * k + 5) * min(len(self.link.conditions), 3)
        return min(self.budget, max(k + 2, min(max(wanted, workers), self.budget // 2)))

    @property
    def batch(self) -> int:
        """A whole number of rounds of the workers."""
        workers = self.link.problem.study.simulator.workers
        size = max(
            math.ceil(1.5 * len(self.link.box)), 2, min(len(self.link.conditions), 6), self.budget // 20
        )
        return max(workers, size // workers * workers)

    def next_batch(self, records: list[Record]) -> list[dict[str, float]]:
        """The runs to make after these; none if the answer has settled or the budget is spent."""
        n, box = len(records), self.link.box
        if n >= self.first_batch:
            self.catch_up(records)
        done = self.link.coordinates(np.array([r.values for r in records]).reshape(n, len(box)))
        # After a prior has been widened or moved, the new ground is explored before anything is sharpened.
        covered = n > 0 and np.all(np.ptp(np.clip(done, *box.T), axis=0) > 0.5 * np.ptp(box, axis=1))
        stage = self.latest if covered and self.latest and self.latest.runs == n else None
        if n >= self.budget or (stage and stage.settled):
            return []
        left_out = {run.values.tobytes() for run in screen(records, self.link.problem.data).failed}
        failed = np.array([record.values.tobytes() in left_out for record in records], dtype=bool)
        count = self.first_batch - n if n < self.first_batch else min(self.batch, self.budget - n)
        if stage:
            with threadpool_limits(1):
                points = sharpen(count, stage.fit, done, failed, self.seed + n, self._evaluations)
        else:
            points = spread_out(count, self.link.box, done, failed, self.seed)
        return [self.link.request(z, n + i) for i, z in enumerate(points)]

    def catch_up(self, records: list[Record]) -> None:
        """Fit after each batch that has not been looked at yet."""
        while self._looked_at < len(records):
            step = self._looked_at + self.batch if self._looked_at else self.first_batch
            self._looked_at = min(step, len(records))
            with threadpool_limits(1):
                self._look_at(records[: self._looked_at])

    @property
    def _evaluations(self) -> int:
        return 1000 * (len(self.link.problem.priors) + 1)

    def _look_at(self, records: list[Record]) -> None:
        problem = self.link.problem
        screened = screen(records, problem.data)
        if len({run.values.tobytes() for run in screened.kept}) < len(self.link.box) + 2:
            return
        self.progress.begin(f"Fitting the surrogate to {len(records)} runs")
        training = problem.train(screened, Progress())
        fit = rough_fit(problem.posterior(training.emulator), self.seed)
        moved = math.inf
        if self.latest:
            before, p = self.latest.fit, len(fit.names)
            moved = float(
                np.max(
                    (np.abs(fit.draws.mean[:p] - before.draws.mean[:p]) + np.abs(fit.sd - before.sd)) / fit.sd
                )
            )
        self.latest = Stage(len(records), screened, training, fit, moved)
        estimates = {
            name: summarise(x, fit.draws.weights) for name, x in zip(fit.names, fit.theta.T, strict=True)
        }
        self.history.append({"runs": len(records), "parameters": estimates})
        line = ", ".join(f"{name} = {e['mean']:.4g} ± {e['sd']:.2g}" for name, e in estimates.items())
        self.progress.say(f"After {len(records)} runs: {line}")
