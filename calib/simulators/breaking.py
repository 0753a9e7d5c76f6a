"""A directly called function whose curve ends or drops at a fracture."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.experiments.experiment import Experiment, Experiments
from calib.experiments.fracture import Break, Search, continued, find_break, fracture_name
from calib.model.forward import Beyond, Response
from calib.simulators.function import Function

_FINER = 250


@dataclass(frozen=True)
class BreakingFunction:
    """It gives the curve as if it had not broken, and where it does. `load` is the output that shows that."""

    function: Function
    search: Search
    load: str

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.function.parameters

    @property
    def output_names(self) -> tuple[str, ...]:
        return (*self.function.output_names, fracture_name(self.search.axis))

    def beyond(self, experiments: Experiments, moved: Mapping[str, np.ndarray]) -> dict[str, Beyond]:
        return {}

    def at(self, experiments: Experiments, moving: tuple[str, ...]) -> "_BreakingResponse":
        axis, own = self.search.axis, self.function.output_names
        each = [
            e.at(e.inputs, tuple(name for name in e.output_names if name in own) or (self.load,))
            for e in experiments
        ]
        searched = Experiments.of(
            [self.search.around(e, e.column(axis)) if axis in e.input_names else e for e in each]
        )
        return _BreakingResponse(self, experiments, searched, self.function.at(searched, ()))


@dataclass(frozen=True)
class _BreakingResponse:
    model: BreakingFunction
    wanted: Experiments
    searched: Experiments
    response: Response

    def predict(self, values: np.ndarray, moved: Mapping[str, np.ndarray]) -> np.ndarray:
        axis, load = self.model.search.axis, self.model.output_names.index(self.model.load)
        whole = self.response.predict(values, {})
        breaks: dict[tuple[int, object], float] = {}
        out = np.full((len(values), len(self.wanted.inputs), len(self.model.output_names)), np.nan)
        for (wanted, rows), (searched, own) in zip(
            self.wanted.with_rows(), self.searched.with_rows(), strict=True
        ):
            if axis not in wanted.input_names:
                out[:, rows, :-1] = whole[:, own]
                continue
            x, at = searched.column(axis), wanted.column(axis)
            order = np.argsort(x)
            places = order[np.searchsorted(x[order], at)]
            for i, curve in enumerate(whole[:, own]):
                if np.isfinite(curve[:, load]).sum() > 2:
                    found = find_break(x, curve[:, load])
                    past, kept = places >= found.rows, slice(found.rows)
                    if (i, wanted.setting) not in breaks:
                        breaks[i, wanted.setting] = self._closely(values[i], searched, curve[:, load], found)
                    out[i, rows, :-1], out[i, rows, -1] = curve[places], breaks[i, wanted.setting]
                    if past.any():
                        out[i, rows[past], :-1] = continued(x[kept], curve[kept], at[past])
        return out

    def _closely(self, values: np.ndarray, searched: Experiment, load: np.ndarray, found: Break) -> float:
        """A break within one step is sought again in that step, or it would move in stairs, with no slope."""
        model, n = self.model, found.rows
        if not found.dropped or n == len(load) or abs(load[n]) > abs(load[n - 1]) / 2:
            return found.at
        finer = np.linspace(searched.inputs[n - 1], searched.inputs[n], _FINER + 1)[1:]
        again = Experiments.of([searched.at(np.vstack([searched.inputs[:n], finer]))])
        own = model.function.at(again, ()).predict(values[None], {})[
            0, n:, model.output_names.index(model.load)
        ]
        whole = np.abs(own) > abs(load[n - 1]) / 2
        return float(finer[whole.argmin(), searched.input_names.index(model.search.axis)])

    def errors(self, values: np.ndarray, moved: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.zeros((len(values), len(self.wanted.inputs), len(self.model.output_names), 0))
