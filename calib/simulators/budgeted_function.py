"""A function that is too dear to call directly, as a solver that gives a table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.experiments.experiment import Experiment, Experiments
from calib.experiments.fracture import Search
from calib.experiments.load_case import LoadCase, load_cases
from calib.experiments.path import Path
from calib.experiments.rows import distinct_rows
from calib.model.adjustment import GAMMAS
from calib.runs import CommandKeys, FunctionSolver, RunFailure
from calib.runs.run import Values
from calib.simulators.budgeted import BudgetedSimulator
from calib.simulators.calls import Call
from calib.simulators.function import Code, Function, joined_hint
from calib.simulators.simulator import Setup, settle_by_loading, some
from calib.user_code.fingerprints import fingerprint

_CALL = "call"  # the column that numbers a run's calls, if it has several
_GRID_POINTS = 300


class BudgetedFunction(BudgetedSimulator):
    """One run calls the function for every experiment."""

    kind = "function"

    def __init__(self, setup: Setup, function: Function, keys: CommandKeys, budget: int) -> None:
        super().__init__(setup, keys, budget, function.parameters)
        self.experiments = _settled(setup)
        breaking = {e.setting for e in self.experiments if e.fracture}

        def apart(e: Experiment) -> object:
            return e.setting if e.setting in breaking else e.history

        self.cases = load_cases(self.experiments, apart, setup.adjusted, at_rows=True)
        moved = {case.experiments.each[0]: _on_grid(case, setup) for case in self.cases if not case.at_rows}
        fixed = [e for case in self.cases if case.at_rows for e in case.experiments]
        self._simulated = Experiments.of(
            [moved.get(e, e) for e in self.experiments if e in moved or e in fixed]
        )
        self._calls = function.calls(self._simulated)
        self._function = function
        assert isinstance(function.code, Code)
        identity: list[object] = [function.code.fingerprint, sorted(function.conversions.items())]
        identity += function.derived.identity
        if any(texts := [sorted(call.experiments.each[0].texts.items()) for call in self._calls]):
            identity.append(texts)
        guessed = frozenset(e.name for e in setup.experiments if e.history is None)
        self.solver = FunctionSolver(_Tabulated(function, self._calls, guessed), fingerprint(*identity))
        self._check()

    def _is_read_by_row(self, case: LoadCase) -> bool:
        return any(e.history for e in case.experiments)

    def applies(self, values: Values, table: pd.DataFrame | None = None) -> bool:
        return super().applies(values) and (table is None or self._outputs(table) is not None)

    def _outputs(self, table: pd.DataFrame) -> np.ndarray | None:
        """A run's outputs (n, o) at the rows that are needed now, if it has them all."""
        names, column = self._function.output_names, _call_column(self._function)
        if not {*self._function.input_names, *names} <= set(table):
            return None
        whole = np.empty((len(self._simulated.inputs), len(names)))
        for number, call in enumerate(self._calls, 1):
            own = table[table.get(column, pd.Series(1, table.index)) == number]
            rows = _rows_among(call, own[list(call.experiments.input_names)].to_numpy())
            if rows is None:
                return None
            call.scatter(own[list(names)].to_numpy()[rows], whole)
        return whole

    def _arrays(
        self, values: Mapping[str, float | str], table: pd.DataFrame, case: LoadCase
    ) -> tuple[np.ndarray, np.ndarray, str | None]:
        whole, names = self._outputs(table), {e.name for e in case.experiments}
        assert whole is not None
        columns = [self._function.output_names.index(name) for name in case.given_outputs]
        own = [(e, whole[rows][:, columns]) for e, rows in self._simulated.with_rows() if e.name in names]
        inputs = np.vstack([e.inputs for e, _ in own])
        outputs = np.vstack([_filled(block, e) for e, block in own])
        rows = slice(None if case.input_names else 1)
        whole_enough = np.isfinite(outputs[:3] if case.fracture else outputs).all()  # NaN may follow a break
        return inputs[rows], outputs[rows], None if whole_enough else "its output holds NaN or infinity"

    def judge(self, table: pd.DataFrame) -> str | None:
        if self._outputs(table) is None:
            return None  # it was made for other points, and does not count either way
        return next(filter(None, (self._arrays({}, table, case)[2] for case in self.cases)), None)

    def describe(self, trial: bool) -> Iterator[str]:
        yield "the function" + (
            f", called {len(self._calls)} times in each run" if len(self._calls) > 1 else ""
        )
        yield from self._try(trial)


def _settled(setup: Setup) -> Experiments:
    """No call can be spared to find a memory, so the loading alone must show it."""
    experiments, sources = list(setup.experiments), setup.sources
    for i, e in enumerate(experiments):
        matters = len(experiments) > 1 or not e.compared.all()
        if (
            e.history is None
            and matters
            and isinstance(e.shape, Path)
            and e.shape.driven
            and not e.turns_back
        ):
            sources.note(
                f"{e.name}: {', '.join(e.shape.driven)} varies along {e.shape.axis}, so the rows are taken "
                "as a history that the model follows from the first. If the model has no memory, set "
                "history = false."
            )
            experiments[i] = replace(e, history=True)
    unsure = [e for e in experiments if e.history is None and isinstance(e.shape, Path) and not e.turns_back]
    if unsure and any(e.history or (e.history is None and e.turns_back) for e in experiments):
        sources.note(
            f"{some([e.name for e in unsure])}: taken as a history too, since the function follows others."
        )
        experiments, unsure = [replace(e, history=True) if e in unsure else e for e in experiments], []
    if len(unsure) > 1 or any(not e.compared[: np.flatnonzero(e.compared)[-1]].all() for e in unsure):
        sources.note(
            "The function gets only the rows that are compared, those of all experiments in one call. If it "
            "has a memory, as a plastic strain or an integration over the rows is, set history = true."
        )
    return settle_by_loading(experiments, sources)


def _on_grid(case: LoadCase, setup: Setup) -> Experiment:
    """The one test at which the function is run for this load case."""
    if not case.fracture:
        return _over_moves(case, setup)
    search, first = Search.of(list(case.experiments)), case.experiments.each[0]
    x = np.concatenate([e.column(search.axis) for e in case.experiments])
    return replace(search.around(first.at(first.inputs, case.given_outputs), x), fracture=None)


def _over_moves(case: LoadCase, setup: Setup) -> Experiment:
    """The load case on a grid over all that its offsets and the adjustment can move it to."""
    name, *more = case.moving
    if more:
        raise InputError(
            f"{setup.place}: with a budget, only one input can be adjusted or have an inferred offset, but "
            f"'{name}' and '{more[0]}' do. Fix one of them."
        )

    def ends(parameter: str) -> np.ndarray:
        prior = setup.priors.get(parameter)
        return prior.value(prior.box) if prior else np.array([setup.fixed[parameter]])

    shifts = [ends(e.offsets[name]) if name in e.offsets else [0.0] for e in case.experiments]
    x = np.concatenate(
        [np.add.outer(e.column(name), own).ravel() for e, own in zip(case.experiments, shifts, strict=True)]
    )
    if setup.adjustment and name == setup.adjusted:
        x = setup.adjustment.apply(np.maximum(x, 0.0), np.maximum(list(product(*map(ends, GAMMAS))), 1e-3))
    column, scale = case.input_names.index(name), case.scale
    grid = scale.value(np.linspace(scale.position(x.min()), scale.position(x.max()), _GRID_POINTS))
    others = distinct_rows(np.delete(case.experiments.inputs, column, axis=1))[0]
    points = np.insert(np.repeat(others, len(grid), axis=0), column, np.tile(grid, len(others)), axis=1)
    return case.experiments.each[0].at(points, case.output_names)


def _rows_among(call: Call, inputs: np.ndarray) -> np.ndarray | None:
    """Where the call's rows are among a stored run's `inputs`. A history must be there as it is."""
    wanted = call.experiments.inputs
    if not wanted.size:
        return np.zeros(len(wanted), dtype=int) if len(inputs) else None
    if np.array_equal(inputs[: len(wanted)], wanted):
        return np.arange(len(wanted))
    if call.experiments.each[0].history:
        return None
    places = {row: i for i, row in enumerate(map(tuple, inputs.tolist()))}
    rows = np.array([places.get(row, -1) for row in map(tuple, wanted.tolist())])
    return rows if rows.min() >= 0 else None


def _filled(outputs: np.ndarray, experiment: Experiment) -> np.ndarray:
    """Where a history's row is not compared and has no answer, its neighbour's stands in."""
    lost = (
        ~np.isfinite(outputs)
        & ~experiment.compared[:, None]
        & bool(experiment.history and experiment.compared.any())
    )
    if not lost.any():
        return outputs
    return np.where(lost, pd.DataFrame(np.where(lost, np.nan, outputs)).bfill().ffill().to_numpy(), outputs)


def _call_column(function: Function) -> str:
    return _CALL + "_" * (_CALL in (*function.input_names, *function.output_names))


@dataclass(frozen=True)
class _Tabulated:
    """From values to a table. `guessed` names the experiments for which the study does not settle
    `history`."""

    function: Function
    calls: list[Call]
    guessed: frozenset[str]

    def __call__(self, values: Mapping[str, float]) -> pd.DataFrame:
        tables = []
        for number, (call, outputs) in enumerate(zip(self.calls, self._outputs(values), strict=True), 1):
            names = [*call.experiments.input_names, *self.function.output_names]
            table = pd.DataFrame(np.hstack([call.experiments.inputs, outputs]), columns=names)
            tables.append(
                table.assign(**{_call_column(self.function): number}) if len(self.calls) > 1 else table
            )
        return pd.concat(tables, ignore_index=True)

    def _outputs(self, values: Mapping[str, float]) -> list[np.ndarray]:
        try:
            return [self._one(values, call) for call in self.calls]
        except (RunFailure, IndexError, ValueError) as error:  # it may be written for all rows at once
            each = [e for call in self.calls for e in call.experiments]
            alike = len({(e.input_names, *e.texts.items()) for e in each}) == 1
            if len(self.calls) == 1 or not alike or not self.guessed >= {e.name for e in each}:
                raise
            if not (isinstance(error, RunFailure | IndexError) or "shape" in str(error)):
                raise
        joined = self._compared_only(values, Call.of(*each))
        return np.split(joined, np.cumsum([len(call.rows) for call in self.calls])[:-1])

    def _one(self, values: Mapping[str, float], call: Call) -> np.ndarray:
        first = call.experiments.each[0]
        spare = first.history and first.name in self.guessed and 0 < first.compared.mean() < 1
        try:
            outputs = self.function.evaluate(values, call)
        except Exception as error:
            if not spare:
                if hint := joined_hint(call):
                    error.add_note(hint.strip())
                raise
            return self._compared_only(values, call)
        columns = [self.function.output_names.index(name) for name in call.experiments.given_outputs]
        lost = spare and not np.isfinite(outputs[first.compared][:, columns]).all()
        return self._compared_only(values, call) if lost else outputs

    def _compared_only(self, values: Mapping[str, float], call: Call) -> np.ndarray:
        """For a function that cannot take the other rows."""
        outputs = np.full((len(call.rows), len(self.function.output_names)), np.nan)
        compared = np.concatenate([e.compared for e in call.experiments])
        outputs[compared] = self.function.evaluate(
            values, Call.of(*(e.take(e.compared) for e in call.experiments))
        )
        return outputs
