"""A Python function as the model."""

import inspect
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError, RunError, suggest
from calib.experiments.experiment import Experiments
from calib.model.forward import Beyond
from calib.runs import RunFailure, UserCode
from calib.simulators.calls import Call, plan_calls
from calib.simulators.records import describe


@dataclass(frozen=True)
class FunctionFile:
    """The file that defines a function, as it was when the function was loaded."""

    path: Path
    name: str
    source: bytes


@dataclass
class Function:
    """A user's function. `conversions` maps a name to (a, b): the study's value is a + b × its.

    `together` says that it needs the rows of all experiments in one call, even if they are histories.
    """

    code: UserCode
    parameters: tuple[str, ...]
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    conversions: dict[str, tuple[float, float]] = field(default_factory=dict)
    origin: FunctionFile | None = None
    together: bool = False
    place: str = "simulator.function"

    @cached_property
    def _signature(self) -> inspect.Signature | None:
        return signature_of(self.code)

    def check_signature(self, texts: Mapping[str, str]) -> None:
        """Refuse a function that cannot be called with the study's names."""
        names, signature = [*self.input_names, *texts, *self.parameters], self._signature
        if signature is None:
            return
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError as error:
            strays = [name for name in names if name not in signature.parameters]
            hint = (
                f"It has no argument '{strays[0]}'. {suggest(strays[0], signature.parameters)}"
                if strays
                else ""
            )
            raise InputError(
                f"{self.place} takes {signature}, but is called with the keywords {', '.join(names)}: "
                f"{error}. {hint or 'Add that name to [parameters], or give it a default.'}"
            ) from None

    def evaluate(
        self, values: Mapping[str, float], call: Call, inputs: np.ndarray | None = None
    ) -> np.ndarray:
        """One call, with `inputs` (n, q) in place of its own. Returns (n, o); raises RunFailure on any other
        shape.

        An input that these experiments lack is left at its default, or else is NaN.
        """
        own = call.experiments
        inputs = own.inputs if inputs is None else inputs
        arguments: dict[str, Any] = {name: inputs[:, i].copy() for i, name in enumerate(own.input_names)}
        for name in self.input_names:
            if name not in arguments and not self._has_default(name):
                arguments[name] = np.full(len(inputs), np.nan)
        arguments.update(values)
        for name, (offset, factor) in self.conversions.items():
            if name in arguments:
                arguments[name] = (arguments[name] - offset) / factor
        outputs = self._shaped(self.code(**arguments, **own.each[0].texts), call)
        for i, name in enumerate(self.output_names):
            if name in self.conversions:
                outputs[:, i] = self.conversions[name][0] + self.conversions[name][1] * outputs[:, i]
        return outputs

    def _has_default(self, name: str) -> bool:
        argument = self._signature.parameters.get(name) if self._signature else None
        return argument is not None and argument.default is not argument.empty

    def _shaped(self, result: Any, call: Call) -> np.ndarray:
        names, n = self.output_names, len(call.rows)
        needed, rows = (*call.experiments.output_names, *call.numbers), n if self.input_names else 1
        if isinstance(result, Mapping | pd.DataFrame):
            if missing := [name for name in needed if name not in result]:
                raise RunFailure(f"it returned no '{missing[0]}'. {suggest(missing[0], map(str, result))}")
            columns = [result.get(name, np.nan) for name in names]
        elif len(names) == 1:
            columns = [result]
        elif isinstance(result, list | tuple) and len(result) == len(names):
            columns = list(result)
        elif _numbers(result).shape == (rows, len(names)) and not isinstance(result, list | tuple):
            if rows == len(names):
                raise RunFailure("its square array could be read either way. Return a dict by output name")
            columns = list(_numbers(result).T)
        elif len(columns := list(np.atleast_1d(_numbers(result)))) != len(names):
            raise RunFailure(
                f"it returned {len(columns)} item(s) for the outputs {names}. Return a dict by name"
            )
        out = np.full((n, len(names)), np.nan)
        for i, column in enumerate(map(_numbers, columns)):
            fits = column.size == rows and max(column.shape, default=1) == rows
            if fits or (column.size == 1 and (names[i] in call.numbers or not call.experiments.input_names)):
                out[:, i] = column.ravel()
            elif names[i] in needed:
                raise RunFailure(
                    f"it returned the wrong length for '{names[i]}': {column.size} value(s) where {rows} "
                    "were expected. Return one value for each element of the inputs"
                )
        return out

    def beyond(self, experiments: Experiments, moved: Mapping[str, np.ndarray]) -> dict[str, Beyond]:
        """A function holds at any inputs."""
        return {}

    def at(self, experiments: Experiments, moving: tuple[str, ...]) -> "DirectResponse":
        return DirectResponse(self, plan_calls(experiments, together=self.together), len(experiments.inputs))


def signature_of(code: UserCode) -> inspect.Signature | None:
    try:
        return inspect.signature(code)
    except ValueError:  # a compiled function need not have one
        return None


def _numbers(result: Any) -> np.ndarray:
    try:
        array = np.asarray(result)
        if result is not None and array.dtype.kind != "c":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise RunFailure(f"it returned {result!r:.60}, which is not an array of real numbers")


@dataclass
class DirectResponse:
    """The function, called for each parameter set with no surrogate between."""

    function: Function
    calls: list[Call]
    rows: int

    def predict(self, values: np.ndarray, moved: Mapping[str, np.ndarray]) -> np.ndarray:
        out = np.empty((len(values), self.rows, len(self.function.output_names)))
        for call in self.calls:
            inputs, names = call.experiments.inputs.copy(), call.experiments.input_names
            columns = {names.index(name): x[:, call.rows] for name, x in moved.items() if name in names}
            for i, row in enumerate(values.tolist()):
                for column, x in columns.items():
                    inputs[:, column] = x[i]
                named = dict(zip(self.function.parameters, row, strict=True))
                call.scatter(self._evaluate(named, call, inputs), out[i])
        return out

    def _evaluate(self, values: dict[str, float], call: Call, inputs: np.ndarray) -> np.ndarray:
        try:
            return self.function.evaluate(values, call, inputs)
        except RunFailure as failure:
            raise RunError(f"{self.function.place}, called with {describe(values)}: {failure}.") from None
        except (Exception, SystemExit) as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            raise RunError(
                f"{self.function.place} raised {type(error).__name__}: {error} ({frame.filename}, line "
                f"{frame.lineno}) when called with {describe(values)}. Mend it, narrow the parameters' "
                f"ranges, or return NaN where the model has no answer.{joined_hint(call)}"
            ) from error

    def errors(self, values: np.ndarray, moved: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.zeros((len(values), self.rows, len(self.function.output_names), 0))


def joined_hint(call: Call) -> str:
    if len(call.experiments) == 1 or not call.experiments.input_names:
        return ""
    return (
        f" The rows of {len(call.experiments)} experiments were joined in that call; with history = true, "
        "each gets its own."
    )
