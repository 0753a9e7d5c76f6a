"""A study's solver: what to ask of it, and what to make of its runs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from calib.emulation.layout import REACH
from calib.errors import InputError
from calib.inference.problem import Problem
from calib.model.observations import distinct_rows
from calib.runs import CommandSolver, FunctionSolver, Run
from calib.simulators.records import Record
from calib.simulators.run_reader import RunReader
from calib.simulators.tabulated import Tabulated, function_points
from calib.study.sources import Simulator
from calib.tables.sources import Sources, check_names
from calib.user_code.fingerprints import fingerprint

BY_HAND_OUTPUT = "results.csv"


@dataclass(frozen=True)
class Link:
    """`held` names the inputs that are constant within a run and given to the solver like parameters."""

    problem: Problem
    solver: CommandSolver | FunctionSolver
    held: tuple[str, ...]
    points: np.ndarray | None = None  # the inputs at which a function is called

    @cached_property
    def conditions(self) -> list[dict[str, float]]:
        """The measured combinations of the held inputs."""
        data = self.problem.data
        columns = [data.input_names.index(name) for name in self.held]
        return [
            dict(zip(self.held, row, strict=True))
            for row in distinct_rows(data.inputs[:, columns])[0].tolist()
        ]

    @cached_property
    def box(self) -> np.ndarray:
        return np.array([self.problem.priors[name].box for name in self.problem.parameters])

    @cached_property
    def _fixed(self) -> dict[str, float]:
        return {
            name: value for name, value in self.problem.fixed.items() if name in self.problem.study.parameters
        }

    @cached_property
    def _reader(self) -> RunReader:
        problem = self.problem
        keys = Simulator(budget=1) if problem.function else problem.study.simulator
        return RunReader(
            keys, problem.sources, problem.parameters, problem.data.input_names, problem.data.output_names
        )

    def request(self, z: np.ndarray, number: int) -> dict[str, float]:
        """The values for the run with this number at the point z. Runs take the conditions in turn."""
        free = {
            name: float(self.problem.priors[name].value(x))
            for name, x in zip(self.problem.parameters, z, strict=True)
        }
        return self.solver.as_written(free | self._fixed | self.conditions[number % len(self.conditions)])

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """Parameter values (n, k) in sampling coordinates."""
        priors = [self.problem.priors[name] for name in self.problem.parameters]
        return np.column_stack(
            [prior.coordinate(column) for prior, column in zip(priors, values.T, strict=True)]
        )

    def applies(self, values: Mapping[str, float], table: pd.DataFrame | None = None) -> bool:
        """Whether a stored run belongs to the study as it is now. One outside the priors still informs."""
        if set(values) != {*self.problem.parameters, *self._fixed, *self.held}:
            return False
        if any(values[name] != value for name, value in self.solver.as_written(self._fixed).items()):
            return False
        return table is None or self.points is None or self._at_points(table) is not None

    @cached_property
    def _needed(self) -> set[tuple[float, ...]]:
        assert self.points is not None
        return set(map(tuple, self.points.tolist()))

    def _at_points(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """The rows of a function's run at the points needed now, if it has them all."""
        data = self.problem.data
        if not {*data.input_names, *data.output_names} <= set(table):
            return None
        rows = list(map(tuple, table[list(data.input_names)].to_numpy().tolist()))
        return table[[row in self._needed for row in rows]] if self._needed <= set(rows) else None

    def record(self, run: Run) -> Record:
        label = f"run {run.id}" + (
            f" (folder {Path(*run.folder.parts[-2:]).as_posix()})" if run.folder else ""
        )
        if run.error or run.table is None:
            return self._reader.from_columns(label, run.values, {}, run.error)
        if self.points is not None:
            return self._reader.record(label, run.values, self._at_points(run.table))
        return self._reader.record(label, run.values, run.table)

    def judge(self, table: pd.DataFrame) -> str | None:
        """Why a run's output is of no use, or None."""
        data = self.problem.data
        if self.points is not None:
            if (needed := self._at_points(table)) is None:
                return None  # it was made for other points, and does not count either way
            table = needed
        reader = replace(
            self._reader, sources=Sources(Path(), data.output_names, dict(self.problem.sources.units))
        )
        try:
            record = reader.record("", dict.fromkeys([*self.problem.parameters, *self.held], 0.0), table)
        except InputError as error:
            return str(error).rstrip(".")
        if record.error or not (np.isfinite(record.inputs).all() and np.isfinite(record.outputs).all()):
            return record.error or "its output holds NaN or infinity"
        if self.points is None and data.axis is not None and self.problem.adjustment is None:
            return self._cut_short(record, data.axis)
        return None

    def _cut_short(self, record: Record, axis: int) -> str | None:
        """The curve must get as far as the shortest measured curve."""
        data = self.problem.data
        if data.input_names[axis] in self.held:
            return None
        x, measured, labels = record.inputs[:, axis], data.inputs[:, axis], data.condition_labels()
        sign = 1 if abs(measured.max() - x[0]) >= abs(measured.min() - x[0]) else -1
        needed = min((sign * measured[labels == label]).max() for label in np.unique(labels))
        if (sign * x).max() >= needed - REACH * np.ptp(measured):
            return None
        return (
            f"its output is cut short at {data.input_names[axis]} = {sign * (sign * x).max():.4g}, before "
            f"the measurements end at {sign * needed:.4g} (if the deck stops there, give the experiment a "
            "window)"
        )


def connect(problem: Problem) -> Link:
    """Check the study's command or function against its parameters. Nothing is run."""
    keys, data = problem.study.simulator, problem.data
    if not problem.parameters:
        raise InputError(
            "parameters: all are fixed, so one solver run is all there is to make. Give it as simulator.runs."
        )
    if problem.function:
        points = function_points(problem)
        identity = fingerprint(
            problem.function.code.fingerprint, sorted(problem.function.conversions.items())
        )
        solver = FunctionSolver(Tabulated(problem.function, points), identity)
        link = Link(problem, solver, (), points)
    else:
        check_names(keys, [*data.input_names, *data.output_names], "simulator")
        if keys.kind == "by hand" and keys.output is None and keys.reader is None:
            keys = keys.model_copy(update={"output": BY_HAND_OUTPUT})
        command = CommandSolver(keys, problem.sources.folder, keys.read_options())
        if keys.command or keys.templates:
            command.check_names(problem.study.parameters, data.input_names)
            held = [name for name in data.input_names if name in command.placeholders]
        else:
            held = [name for i, name in enumerate(data.input_names) if i != data.axis]
        _record_hashes(keys, problem.sources)
        link = Link(problem, command, tuple(held))
    for corner in link.box.T:  # refuse a value that cannot fit its field before any run
        link.request(corner, 0)
    least = max(len(problem.parameters) + 2, 2 * len(link.conditions) if len(link.conditions) <= 4 else 0)
    if (keys.budget or 0) < least:
        raise InputError(
            f"simulator.budget: {keys.budget} run(s) are too few for {len(problem.parameters)} "
            f"parameter(s). Give at least {least}; about {10 * len(problem.parameters) + 10} usually "
            "settle the answer."
        )
    return link


def _record_hashes(keys: Simulator, sources: Sources) -> None:
    """Note the solver's own files for the report."""
    named: list[str | Path] = [*(keys.command or ()), str(keys.reader).rpartition(":")[0]]
    for files in (keys.templates, keys.files):
        named += files.values() if isinstance(files, dict) else files
    for file in map(Path, named):
        if not file.is_absolute() and os.path.isfile(sources.folder / file):
            sources.locate(file, "simulator")
