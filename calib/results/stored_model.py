"""A model in a result folder: a surrogate's arrays, or a function's source."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from calib.emulation.emulator import Emulator, ScoreModel
from calib.emulation.focused_model import FocusedModel
from calib.emulation.layout import Layout
from calib.emulation.path_layout import PathLayout
from calib.emulation.regressor import Regressor
from calib.errors import InputError
from calib.experiments.experiment import Experiments
from calib.model.forward import Beyond, Model, Response
from calib.runs import user_code
from calib.simulators.function import Function
from surrogates.kriging_set import KrigingSet

_NAMES = ("parameters", "input_names", "output_names")
_EMULATOR = ("table", "log", "logged", "features", "scores", "inflation")
_KRIGING = ("kernel", "theta", "nugget")
_FOCUSED = "focused_"


def function_copy(number: int) -> str:
    """The file in which a result keeps its function with this number, counted from 0."""
    return f"model_function{f'_{number + 1}' if number else ''}.py"


@dataclass(frozen=True)
class Packed:
    """A model as plain data: `facts` for JSON, `arrays`, and the `source` of a function's file."""

    facts: dict[str, Any]
    arrays: dict[str, np.ndarray]
    source: bytes | None = None


def pack(model: Model) -> Packed:
    if isinstance(model, Stored):
        return model.packed
    facts: dict[str, Any] = {key: getattr(model, key) for key in _NAMES}
    if isinstance(model, Function):
        origin = model.origin
        facts |= {"kind": "function", "conversions": model.conversions, "together": model.together}
        facts |= {"file": origin and str(origin.path), "name": origin and origin.name}
        return Packed(facts, {}, origin.source if origin else None)
    assert isinstance(model, Emulator)
    arrays = vars(model.layout) | {key: getattr(model, key) for key in _EMULATOR}
    if isinstance(model.model, KrigingSet):
        return Packed(facts | {"kind": "kriging"}, arrays | model.model.hyperparameters())
    if isinstance(model.model, FocusedModel):
        assert model.limits is not None
        own = {f"{_FOCUSED}{key}": value for key, value in model.model.hyperparameters().items()}
        return Packed(facts | {"kind": "focused kriging"}, arrays | own | {"limits": model.limits})
    assert isinstance(model.model, Regressor)
    return Packed(facts | {"kind": "regressor"}, arrays | {"runs": model.model.runs})


@dataclass(frozen=True)
class Stored:
    """A packed model that is rebuilt when first used, so that opening a folder runs none of its code.

    `copy` is where the folder keeps a function's file. `given` is the user's function or regressor, which a
    folder cannot hold.
    """

    packed: Packed
    copy: Path
    given: Any = None

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.packed.facts["parameters"])

    @property
    def output_names(self) -> tuple[str, ...]:
        return tuple(self.packed.facts["output_names"])

    def beyond(self, experiments: Experiments, moved: Mapping[str, np.ndarray]) -> dict[str, Beyond]:
        return self.rebuilt.beyond(experiments, moved)

    def at(self, experiments: Experiments, moving: tuple[str, ...]) -> Response:
        return self.rebuilt.at(experiments, moving)

    @cached_property
    def rebuilt(self) -> Emulator | Function:
        facts, arrays = self.packed.facts, self.packed.arrays
        names: dict[str, Any] = {key: tuple(facts[key]) for key in _NAMES}
        if self.given is None and "kriging" not in facts["kind"] and self.packed.source is None:
            raise InputError(
                f"{self.copy.parent} was calibrated with a Python {facts['kind']}, which a result folder "
                f"cannot hold. To predict, give it again: calib.load(folder, model=your_{facts['kind']})."
            )
        if facts["kind"] == "function":
            code = user_code(self.given or f"{self._function_file()}:{facts['name']}", Path())
            return Function(code, **names, conversions=facts["conversions"], together=facts["together"])
        model: ScoreModel
        if facts["kind"] == "kriging":
            model = KrigingSet.restore(
                arrays["features"], arrays["scores"], {key: arrays[key] for key in _KRIGING}
            )
        elif facts["kind"] == "focused kriging":
            own = {key.removeprefix(_FOCUSED): x for key, x in arrays.items() if key.startswith(_FOCUSED)}
            model = FocusedModel.restore(arrays["features"], arrays["scores"], len(self.parameters), own)
        else:
            model = Regressor(self.given, arrays["features"], arrays["scores"], arrays["runs"])
        kind = PathLayout if "lengths" in arrays else Layout
        layout = kind(*(arrays[field.name] for field in fields(kind)))
        names |= {key: arrays[key] for key in _EMULATOR}
        return Emulator(layout=layout, model=model, limits=arrays.get("limits"), **names)

    def _function_file(self) -> Path:
        """The original if it is unchanged, since it may need the files beside it; otherwise the copy."""
        original = Path(self.packed.facts["file"])
        unchanged = original.is_file() and original.read_bytes() == self.packed.source
        return original if unchanged else self.copy
