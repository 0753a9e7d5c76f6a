"""From the free parameters to predictions: fixed parameters, the adjustment, then the simulator."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from calib.model.adjustment import GAMMAS, Adjustment


class Response(Protocol):
    """A simulator bound to n rows of inputs.

    `values` is (m, p). `moved` (m, n), if given, replaces the adjusted input for each parameter set.
    """

    def predict(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        """Outputs (m, n, o)."""

    def errors(self, values: np.ndarray, moved: np.ndarray | None) -> np.ndarray:
        """F (m, n, o, K): predictions are off by F @ e, with e (K,) standard normal. K may be zero."""


class Beyond(NamedTuple):
    """How many rows lie outside the runs' range of an input, and that range."""

    rows: int
    low: float
    high: float


class Simulator(Protocol):
    """A surrogate, or a function that is called directly."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    def beyond(self, inputs: np.ndarray) -> dict[int, Beyond]:
        """The columns of `inputs` (n, q) that go beyond what the simulator knows."""

    def at(self, inputs: np.ndarray, moving: int | None) -> Response:
        """Bind to `inputs` (n, q), of which column `moving` will be replaced."""


@dataclass(frozen=True)
class Forward:
    """The whole model. `free` names the columns of θ (m, len(free)); `fixed` holds the other parameters."""

    simulator: Simulator
    free: tuple[str, ...]
    fixed: dict[str, float]
    adjustment: Adjustment | None

    def columns(self, theta: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """The named parameters (m, len(names)), free or fixed."""
        out = np.empty((len(theta), len(names)))
        for i, name in enumerate(names):
            out[:, i] = self.fixed[name] if name in self.fixed else theta[:, self.free.index(name)]
        return out

    def allows(self, theta: np.ndarray) -> np.ndarray:
        """Which rows of θ can be evaluated: the adjustment is defined for positive γ₁ and γ₂ only."""
        if self.adjustment is None:
            return np.ones(len(theta), dtype=bool)
        return self.columns(theta, GAMMAS).min(axis=1) > 0

    def moved(self, theta: np.ndarray, inputs: np.ndarray) -> np.ndarray | None:
        """The adjusted input (m, n), or None if there is no adjustment."""
        if self.adjustment is None:
            return None
        return self.adjustment.apply(inputs[:, self.adjustment.input], self.columns(theta, GAMMAS))

    def beyond(self, theta: np.ndarray, inputs: np.ndarray) -> dict[int, Beyond]:
        """Where `inputs` (n, q), as adjusted for one parameter set θ (p,), leave the runs' range."""
        seen, moved = inputs.copy(), self.moved(theta[None], inputs)
        if self.adjustment is not None and moved is not None:
            seen[:, self.adjustment.input] = moved[0]
        return self.simulator.beyond(seen)

    def at(self, inputs: np.ndarray) -> "BoundForward":
        moving = None if self.adjustment is None else self.adjustment.input
        return BoundForward(self, inputs, self.simulator.at(inputs, moving))


@dataclass(frozen=True)
class BoundForward:
    """The model at fixed rows of inputs."""

    forward: Forward
    inputs: np.ndarray
    response: Response

    def _arguments(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        values = self.forward.columns(theta, self.forward.simulator.parameters)
        return values, self.forward.moved(theta, self.inputs)

    def predict(self, theta: np.ndarray) -> np.ndarray:
        """Outputs (m, n, o)."""
        return np.concatenate([self.response.predict(*self._arguments(part)) for part in self.blocks(theta)])

    def errors(self, theta: np.ndarray) -> np.ndarray:
        """The simulator's error factor (m, n, o, K)."""
        return self.response.errors(*self._arguments(theta))

    def blocks(self, rows: np.ndarray, width: int = 1) -> list[np.ndarray]:
        """Split parameter sets into blocks of bounded memory, at `width` numbers per row of inputs."""
        step = max(1, 200_000 // (len(self.inputs) * width))
        return [rows[start : start + step] for start in range(0, len(rows), step)]
