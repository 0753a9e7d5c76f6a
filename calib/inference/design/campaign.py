"""The loop over batches of runs: fit, ask whether the answer has settled, choose the next batch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from calib.emulation.surrogate import Surrogate
from calib.inference.design.placement import sharpen, spread_out
from calib.inference.fit import Fit
from calib.inference.problem import Problem, screen_all
from calib.inference.sampling import rough_fit
from calib.inference.statistics import summarise
from calib.progress import Progress
from calib.runs import Run
from calib.runs.run import Values
from calib.simulators.budgeted import BudgetedSimulator

#: The answer has settled when, in posterior sds, the last batch moved it by less than the first figure and
#: the surrogate's error is expected to move it by less than the second.
SETTLED_MOVE, SETTLED_SHIFT = 0.1, 0.05

Runs = Mapping[BudgetedSimulator, list[Run]]


@dataclass(frozen=True)
class Stage:
    """The answer after the first `counts` runs of each simulator. `surrogates` includes those of run
    tables."""

    counts: dict[BudgetedSimulator, int]
    surrogates: list[Surrogate]
    fit: Fit
    moved: float

    @property
    def runs(self) -> int:
        return sum(self.counts.values())

    @property
    def settled(self) -> bool:
        return self.moved < SETTLED_MOVE and bool(self.fit.surrogate_shift.max() < SETTLED_SHIFT)


def first_batch(simulator: BudgetedSimulator) -> int:
    k, budget = len(simulator.box), simulator.budget
    wanted = (5 * k + 5) * min(len(simulator.settings), 3)
    return min(budget, max(k + 2, min(max(wanted, simulator.keys.workers), budget // 2)))


def later_batch(simulator: BudgetedSimulator) -> int:
    """A whole number of rounds of the workers."""
    workers = simulator.keys.workers
    size = max(
        math.ceil(1.5 * len(simulator.box)), 2, min(len(simulator.settings), 6), simulator.budget // 20
    )
    return max(workers, size // workers * workers)


@dataclass
class Campaign:
    """Decides from the finished runs alone, so a study that is resumed goes on as it would have.

    `given` are the surrogates of the study's run tables.
    """

    problem: Problem
    given: list[Surrogate]
    seed: int
    progress: Progress
    latest: Stage | None = None
    history: list[dict[str, object]] = field(default_factory=list)
    _looked_at: dict[BudgetedSimulator, int] = field(default_factory=dict)

    def next_batch(self, runs: Runs) -> dict[BudgetedSimulator, list[Values]]:
        """The runs to make after these; none if the answer has settled or the budgets are spent."""
        if all(len(own) >= first_batch(simulator) for simulator, own in runs.items()):
            self.catch_up(runs)
        stage = self.latest if self.latest and self.latest.runs == sum(map(len, runs.values())) else None
        return {simulator: self._next_runs(simulator, own, stage) for simulator, own in runs.items()}

    def _next_runs(self, simulator: BudgetedSimulator, runs: list[Run], stage: Stage | None) -> list[Values]:
        n, box, done = len(runs), simulator.box, simulator.coordinates(runs)
        # After a prior has been widened or moved, the new ground is explored before anything is sharpened.
        if not (n and np.all(np.ptp(np.clip(done, *box.T), axis=0) > 0.5 * np.ptp(box, axis=1))):
            stage = None
        if n >= simulator.budget or (stage and stage.settled):
            return []
        left_out = {
            r.values.tobytes() for own in screen_all(simulator, simulator.read(runs)) for r in own.failed
        }
        values = np.array([[run.values[name] for name in simulator.parameters] for run in runs])
        failed = np.array([row.tobytes() in left_out for row in values], dtype=bool)
        first = first_batch(simulator)
        count = first - n if n < first else min(later_batch(simulator), simulator.budget - n)
        if stage:
            columns = [stage.fit.names.index(name) for name in simulator.parameters]
            evaluations = 1000 * (len(self.problem.priors) + 1)
            with threadpool_limits(1):
                points = sharpen(count, stage.fit, columns, done, failed, self.seed + n, evaluations)
        else:
            points = spread_out(count, box, done, failed, self.seed)
        settings = simulator.settings  # the runs take them in turn
        return [simulator.request(z, settings[(n + i) % len(settings)]) for i, z in enumerate(points)]

    def catch_up(self, runs: Runs) -> None:
        """Fit after each batch that has not been looked at yet."""
        while any(self._looked_at.get(simulator, 0) < len(own) for simulator, own in runs.items()):
            for simulator, own in runs.items():
                seen = self._looked_at.get(simulator, 0)
                step = seen + later_batch(simulator) if seen else first_batch(simulator)
                self._looked_at[simulator] = min(step, len(own))
            with threadpool_limits(1):
                self._look_at(
                    {simulator: own[: self._looked_at[simulator]] for simulator, own in runs.items()}
                )

    def _look_at(self, runs: Runs) -> None:
        problem, count = self.problem, sum(map(len, runs.values()))
        screened = [
            each for simulator, own in runs.items() for each in screen_all(simulator, simulator.read(own))
        ]
        if any(each.distinct < len(each.parameters) + 2 for each in screened):
            return
        self.progress.begin(f"Fitting the surrogate to {count} runs")
        surrogates = [
            *self.given,
            *(problem.surrogate.fit(each, Progress(), chosen=True) for each in screened),
        ]
        fit = rough_fit(problem.posterior(surrogates), self.seed)
        moved = math.inf
        if self.latest:
            before, p = self.latest.fit, len(fit.names)
            moved = float(
                np.max(
                    (np.abs(fit.draws.mean[:p] - before.draws.mean[:p]) + np.abs(fit.sd - before.sd)) / fit.sd
                )
            )
        self.latest = Stage({simulator: len(own) for simulator, own in runs.items()}, surrogates, fit, moved)
        estimates = {
            name: summarise(x, fit.draws.weights) for name, x in zip(fit.names, fit.theta.T, strict=True)
        }
        self.history.append({"runs": count, "parameters": estimates})
        line = ", ".join(f"{name} = {e['mean']:.4g} ± {e['sd']:.2g}" for name, e in estimates.items())
        self.progress.say(f"After {count} runs: {line}")
