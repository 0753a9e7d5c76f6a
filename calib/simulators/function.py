"""A Python function as the simulator."""

import inspect
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError, RunError, suggest
from calib.model.forward import Beyond
from calib.runs import RunFailure, UserCode
from calib.simulators.records import describe


@dataclass(frozen=True)
class FunctionFile:
    """The file that defines a function, as it was when the function was loaded."""

    path: Path
    name: str
    source: bytes


@dataclass
class Function:
    """A user's function. `conversions` maps a name to (a, b): the study's value is a + b × its."""

    code: UserCode
    parameters: tuple[str, ...]
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    conversions: dict[str, tuple[float, float]] = field(default_factory=dict)
    origin: FunctionFile | None = None

    def check_signature(self) -> None:
        """Refuse a function that cannot be called with the study's names."""
        names = [*self.input_names, *self.parameters]
        try:
            signature = inspect.signature(self.code)
        except ValueError:  # a compiled function need not have one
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
                f"simulator.function takes {signature}, but is called with the keywords {', '.join(names)}: "
                f"{error}. {hint or 'Add that name to [parameters], or give it a default.'}"
            ) from None

    def evaluate(self, values: Mapping[str, float], inputs: np.ndarray) -> np.ndarray:
        """One call, for `inputs` (n, q). Returns (n, o); raises RunFailure on any other shape."""
        arguments: dict[str, Any] = {name: inputs[:, i].copy() for i, name in enumerate(self.input_names)}
        arguments.update(values)
        for name, (offset, factor) in self.conversions.items():
            if name in arguments:
                arguments[name] = (arguments[name] - offset) / factor
        outputs = self._shaped(self.code(**arguments), len(inputs))
        for i, name in enumerate(self.output_names):
            if name in self.conversions:
                outputs[:, i] = self.conversions[name][0] + self.conversions[name][1] * outputs[:, i]
        return outputs

    def _shaped(self, result: Any, n: int) -> np.ndarray:
        names, rows = self.output_names, n if self.input_names else 1
        if isinstance(result, Mapping | pd.DataFrame):
            if missing := [name for name in names if name not in result]:
                raise RunFailure(f"it returned no '{missing[0]}'. {suggest(missing[0], map(str, result))}")
            columns = [result[name] for name in names]
        elif len(names) == 1:
            columns = [result]
        elif _numbers(result).shape == (rows, len(names)) and not isinstance(result, list | tuple):
            if rows == len(names):
                raise RunFailure("its square array could be read either way. Return a dict by output name")
            columns = list(_numbers(result).T)
        elif len(columns := list(np.atleast_1d(_numbers(result)))) != len(names):
            raise RunFailure(
                f"it returned {len(columns)} item(s) for the outputs {names}. Return a dict by name"
            )
        out = np.empty((n, len(names)))
        for i, column in enumerate(map(_numbers, columns)):
            if column.size != rows or max(column.shape, default=1) != rows:
                raise RunFailure(
                    f"it returned the wrong length for '{names[i]}': {column.size} value(s) where {rows} "
                    "were expected. Return one value for each element of the inputs"
                )
            out[:, i] = column.ravel()
        return out

    def beyond(self, inputs: np.ndarray) -> dict[int, Beyond]:
        """A function holds at any inputs."""
        return {}

    def at(self, inputs: np.ndarray, moving: int | None) -> "DirectResponse":
        return DirectResponse(self, inputs, moving)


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
    """The function, called once for each parameter set with no surrogate between."""

    function: Function
    inputs: np.ndarray
    moving: int | None

    def predict(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        out = np.empty((len(values), len(self.inputs), len(self.function.output_names)))
        inputs = self.inputs.copy()
        for i, row in enumerate(values.tolist()):
            named = dict(zip(self.function.parameters, row, strict=True))
            if moved is not None:
                inputs[:, self.moving] = moved[i]
            try:
                out[i] = self.function.evaluate(named, inputs)
            except RunFailure as failure:
                raise RunError(f"simulator.function, called with {describe(named)}: {failure}.") from None
            except (Exception, SystemExit) as error:
                frame = traceback.extract_tb(error.__traceback__)[-1]
                raise RunError(
                    f"simulator.function raised {type(error).__name__}: {error} ({frame.filename}, line "
                    f"{frame.lineno}) when called with {describe(named)}. Mend it, narrow the parameters' "
                    "ranges, or return NaN where the model has no answer."
                ) from error
        return out

    def errors(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        return np.zeros((len(values), len(self.inputs), len(self.function.output_names), 0))
