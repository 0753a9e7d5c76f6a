"""The keys of `[experiment]` and `[simulator]`: where the numbers come from."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BeforeValidator, Field, FiniteFloat, PlainValidator, field_validator, model_validator

from calib.runs import CommandKeys
from calib.tables import ReadOptions

PERCENT = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*%\s*")


def _source(value: Any) -> Path | pd.DataFrame:
    if isinstance(value, str | Path):
        return Path(value)
    if isinstance(value, pd.DataFrame):
        return value
    raise ValueError("give a file name in quotes (or, from Python, a DataFrame)")


def listed(value: Any) -> Any:
    """Let a single item stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Source = Annotated[Any, PlainValidator(_source)]
Names = Annotated[list[str], BeforeValidator(listed)]
Uncertainty = Annotated[FiniteFloat, Field(gt=0)] | str


class TableKeys(ReadOptions):
    """How a table's columns become the study's quantities."""

    columns: dict[str, str | int] = {}
    window: dict[str, tuple[float, float]] = {}
    scale: FiniteFloat | dict[str, FiniteFloat] = {}
    units: dict[str, str] = {}

    @field_validator("window")
    @classmethod
    def _ordered(cls, window: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in window.items():
            if not low <= high:
                raise ValueError(f"the range of '{name}', [{low:g}, {high:g}], is empty. Write [low, high]")
        return window

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float | dict[str, float]) -> float | dict[str, float]:
        if 0 in (scale.values() if isinstance(scale, dict) else [scale]):
            raise ValueError("a scale of zero would erase the column")
        return scale

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})


class Experiment(TableKeys):
    """One table of measurements."""

    file: Source
    name: str | None = None
    inputs: Names = []
    outputs: Annotated[Names, Field(min_length=1)]
    conditions: dict[str, FiniteFloat] = {}
    sd: Uncertainty | dict[str, Uncertainty] = {}
    variance: Uncertainty | dict[str, Uncertainty] = {}

    def uncertainty(self, output: str) -> tuple[str, float | str] | None:
        """("sd" or "variance", what is given for it), if anything is."""
        found = []
        for key, given in (("sd", self.sd), ("variance", self.variance)):
            if (amount := given.get(output) if isinstance(given, dict) else given) is not None:
                found.append((key, amount))
        if len(found) > 1:
            raise ValueError(f"'{output}' has both an sd and a variance. Give one of them")
        return found[0] if found else None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [*self.inputs, *self.outputs]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"'{repeated[0]}' is named twice among inputs and outputs")
        for key in ("sd", "variance"):
            given = getattr(self, key)
            if isinstance(given, dict) and (strays := sorted(set(given) - set(self.outputs))):
                raise ValueError(f"{key} names '{strays[0]}', which is not among the outputs {self.outputs}")
        for output in self.outputs:
            self.uncertainty(output)
        return self


class Results(TableKeys):
    """A table of outputs whose rows pair with the rows of `runs`. With `curve`, each row is a whole curve."""

    file: Source
    curve: str | None = None
    grid: Source | None = None


class Simulator(TableKeys, CommandKeys):
    """A table of runs, a function, a command, or runs that the user makes by hand."""

    runs: Source | None = None
    results: Annotated[list[Results], BeforeValidator(listed)] = []
    curves: str | None = None
    function: str | Callable[..., Any] | None = None
    budget: Annotated[int, Field(ge=1, le=2000)] | None = None

    @field_validator("results", mode="before")
    @classmethod
    def _bare_files(cls, value: Any) -> Any:
        return [{"file": v} if isinstance(v, str | Path | pd.DataFrame) else v for v in listed(value)]

    @property
    def kind(self) -> str:
        """One of "runs", "function", "command" and "by hand"."""
        return next(
            (key for key in ("runs", "function", "command") if getattr(self, key) is not None), "by hand"
        )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [key for key in ("runs", "function", "command") if getattr(self, key) is not None]
        if len(given) > 1 or not (given or self.budget):
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of runs (a table), function or command{found}")
        if self.kind == "command" and self.budget is None:
            raise ValueError("a command needs a budget, the most solver runs to spend, as in budget = 40")
        tabular = {*ReadOptions.model_fields, *TableKeys.model_fields}
        parallel = {"workers", "scheduler", "cluster"} if self.budget else set()
        allowed = {
            "runs": {"runs", "results", "curves", *tabular},
            "function": {"function", "budget", "scale", "units", *parallel},
        }.get(self.kind, {"budget", *tabular, *CommandKeys.model_fields})
        if idle := sorted(key for key in self.model_fields_set - allowed if getattr(self, key) is not None):
            without = " and no budget" if self.kind == "function" and not self.budget else ""
            raise ValueError(f"{idle[0]} has no effect with {self.kind}{without}. Remove it")
        if self.results and self.curves:
            raise ValueError("give results (tables paired by row) or curves (a file per run), not both")
        return self
