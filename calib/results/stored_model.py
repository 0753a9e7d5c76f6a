"""The simulator in a result folder: a surrogate's arrays, or a function's source."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from calib.emulation.emulator import Emulator
from calib.emulation.layout import Layout
from calib.emulation.regressor import Regressor
from calib.errors import InputError
from calib.model.forward import Beyond, Response, Simulator
from calib.model.observations import Observations
from calib.runs import user_code
from calib.simulators.function import Function
from surrogates.kriging_set import KrigingSet

FUNCTION_COPY = "model_function.py"
_LAYOUT = ("grid", "nodes", "levels", "spans")
_EMULATOR = ("table", "log", "logged", "features", "scores", "inflation")
_KRIGING = ("kernel", "theta", "nugget")


@dataclass(frozen=True)
class Packed:
    """A simulator as plain data: `facts` for JSON, `arrays`, and the `source` of a function's file."""

    facts: dict[str, Any]
    arrays: dict[str, np.ndarray]
    source: bytes | None = None


def pack(simulator: Simulator) -> Packed:
    if isinstance(simulator, Stored):
        return simulator.packed
    facts: dict[str, Any] = {"parameters": simulator.parameters}
    if isinstance(simulator, Function):
        origin = simulator.origin
        facts |= {"kind": "function", "conversions": simulator.conversions}
        facts |= {"file": origin and str(origin.path), "name": origin and origin.name}
        return Packed(facts, {}, origin.source if origin else None)
    assert isinstance(simulator, Emulator)
    arrays = {key: getattr(simulator.layout, key) for key in _LAYOUT} | {
        key: getattr(simulator, key) for key in _EMULATOR
    }
    if isinstance(simulator.model, KrigingSet):
        return Packed(facts | {"kind": "kriging"}, arrays | simulator.model.hyperparameters())
    assert isinstance(simulator.model, Regressor)
    return Packed(facts | {"kind": "regressor"}, arrays | {"runs": simulator.model.runs})


@dataclass(frozen=True)
class Stored:
    """A packed simulator that is rebuilt when first used, so that opening a folder runs none of its code.

    `given` is the user's function or regressor, which a folder cannot hold.
    """

    packed: Packed
    data: Observations
    folder: Path
    given: Any = None

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.packed.facts["parameters"])

    def beyond(self, inputs: np.ndarray) -> dict[int, Beyond]:
        return self.rebuilt.beyond(inputs)

    def at(self, inputs: np.ndarray, moving: int | None) -> Response:
        return self.rebuilt.at(inputs, moving)

    @cached_property
    def rebuilt(self) -> Emulator | Function:
        facts, arrays = self.packed.facts, self.packed.arrays
        if self.given is None and facts["kind"] != "kriging" and self.packed.source is None:
            raise InputError(
                f"{self.folder} was calibrated with a Python {facts['kind']}, which a result folder cannot "
                f"hold. To predict, give it again: calib.load(folder, model=your_{facts['kind']})."
            )
        if facts["kind"] == "function":
            code = user_code(self.given or f"{self._function_file()}:{facts['name']}", Path())
            return Function(
                code, self.parameters, self.data.input_names, self.data.output_names, facts["conversions"]
            )
        model: KrigingSet | Regressor
        if facts["kind"] == "kriging":
            model = KrigingSet.restore(
                arrays["features"], arrays["scores"], {key: arrays[key] for key in _KRIGING}
            )
        else:
            model = Regressor(self.given, arrays["features"], arrays["scores"], arrays["runs"])
        layout = Layout(*(arrays[key] for key in _LAYOUT))
        return Emulator(self.parameters, layout, model=model, **{key: arrays[key] for key in _EMULATOR})

    def _function_file(self) -> Path:
        """The original if it is unchanged, since it may need the files beside it; otherwise the copy."""
        original = Path(self.packed.facts["file"])
        unchanged = original.is_file() and original.read_bytes() == self.packed.source
        return original if unchanged else self.folder / FUNCTION_COPY
