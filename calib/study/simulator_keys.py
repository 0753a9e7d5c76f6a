"""The keys of `[simulator]`, and the simulator that they stand for."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from calib.progress import Progress
from calib.runs import CommandKeys
from calib.simulators.budgeted import BudgetedSimulator
from calib.simulators.budgeted_function import BudgetedFunction
from calib.simulators.deck import DeckSimulator
from calib.simulators.direct import DirectFunction
from calib.simulators.run_table.keys import RunTableKeys
from calib.simulators.run_table.simulator import RunTable
from calib.simulators.simulator import Setup, Simulator
from calib.study.functions import from_formula, from_reference
from calib.tables.keys import TableKeys, as_typed

_KINDS = ("runs", "function", "formula", "command")


class SimulatorKeys(RunTableKeys, CommandKeys):
    """A table of runs, a function, a formula, a command, or runs that the user makes by hand."""

    function: str | Callable[..., Any] | None = None
    formula: str | dict[str, str] | None = None
    vectorized: bool | None = None
    budget: Annotated[int, Field(ge=1, le=2000)] | None = None
    explore: bool | None = None

    @field_validator("curves", "function", "templates", "files", "output", "reader", mode="before")
    @classmethod
    def _typed_paths(cls, value: Any) -> Any:
        return as_typed(value)

    @property
    def kind(self) -> str:
        """One of "runs", "function", "formula", "command" and "by hand"."""
        return next((key for key in _KINDS if getattr(self, key) is not None), "by hand")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [key for key in _KINDS if getattr(self, key) is not None]
        if len(given) > 1 or not (given or self.budget):
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of runs (a table), function, formula or command{found}")
        if self.kind == "command" and self.budget is None:
            raise ValueError("a command needs a budget, the most solver runs to spend, as in budget = 40")
        parallel = {"explore", "workers", "scheduler", "cluster"} if self.budget else set()
        allowed = {
            "runs": set(RunTableKeys.model_fields),
            "function": {"function", "vectorized", "budget", "scale", "units", *parallel},
            "formula": {"formula", "scale", "units"},
        }.get(self.kind, {"budget", "explore", *TableKeys.model_fields, *CommandKeys.model_fields})
        if idle := sorted(key for key in self.model_fields_set - allowed if getattr(self, key) is not None):
            without = " and no budget" if self.kind == "function" and not self.budget else ""
            raise ValueError(f"{idle[0]} has no effect with {self.kind}{without}. Remove it")
        if self.results and self.curves:
            raise ValueError("give results (tables paired by row) or curves (a file per run), not both")
        return self


def build_simulator(keys: SimulatorKeys, setup: Setup, progress: Progress) -> Simulator:
    """The one place that asks which kind it is. All that it names is read and checked; no solver is run."""
    if keys.kind == "runs":
        return RunTable(setup, keys, progress)
    if keys.formula is not None:
        return DirectFunction(setup, from_formula(keys.formula, keys, setup))
    simulator: BudgetedSimulator
    if keys.function is None:
        simulator = DeckSimulator(setup, keys, keys, keys.budget or 0)
    else:
        function = from_reference(keys.function, keys, setup, bool(keys.vectorized))
        if not keys.budget:
            return DirectFunction(setup, function)
        simulator = BudgetedFunction(setup, function, keys, keys.budget)
    simulator.explores = bool(keys.explore)
    return simulator
