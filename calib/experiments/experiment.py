"""One test, and the tests of a study."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from calib.experiments.field import Field
from calib.experiments.path import Path
from calib.experiments.points import Points
from calib.experiments.reversals import turning_rows
from calib.experiments.rows import distinct_rows
from calib.experiments.shape import Shape

#: An experiment has the first of these that fits it.
SHAPES: tuple[type[Shape], ...] = (Path, Field, Points)
_PRELOAD = 0.05  # of the range


def find_shape(names: Sequence[str], inputs: np.ndarray, history: bool = False) -> Shape:
    varies = np.ptp(inputs, axis=0) > 0
    own = tuple(name for name, wanted in zip(names, varies, strict=True) if wanted)
    return next(shape for kind in SHAPES if (shape := kind.find(own, inputs[:, varies], history)))


@dataclass(frozen=True, eq=False)
class Experiment:
    """One test on one specimen, its n rows in the order of its file.

    `inputs` (n, q) includes the `conditions` that are numbers. `values` (n, o) is NaN where nothing is
    compared, and `sd` (n, o) where the measurement's sd is unknown. `history` says that the model follows the
    rows as a sequence; it is None until that is settled. `offsets` names, for an input or output, the
    parameter that is added to this specimen's column.
    """

    name: str
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    inputs: np.ndarray
    values: np.ndarray
    sd: np.ndarray
    conditions: dict[str, float | str] = field(default_factory=dict)
    history: bool | None = False
    simulator: str = ""
    role: str = "fit"
    weight: float = 1.0
    offsets: dict[str, str] = field(default_factory=dict)
    #: The last output, if that is where the specimen broke.
    fracture: str | None = None

    @cached_property
    def shape(self) -> Shape:
        return find_shape(self.input_names, self.inputs, bool(self.history))

    @cached_property
    def compared(self) -> np.ndarray:
        """Which rows (n,) have a measured value."""
        return np.isfinite(self.values).any(axis=1)

    @property
    def is_fitted(self) -> bool:
        return self.role == "fit" and self.weight > 0

    @property
    def rows_repeat(self) -> bool:
        """Whether each setting was measured several times, as on a specimen each."""
        return not self.history and np.bincount(distinct_rows(self.inputs)[1]).min() > 1

    @property
    def texts(self) -> dict[str, str]:
        """The conditions that are words."""
        return {name: value for name, value in self.conditions.items() if isinstance(value, str)}

    @property
    def held(self) -> dict[str, float]:
        """The inputs that keep one value throughout."""
        return {n: float(x[0]) for n, x in zip(self.input_names, self.inputs.T, strict=True) if not np.ptp(x)}

    @property
    def setting(self) -> tuple[object, ...]:
        """Equal for specimens of one test: the same simulator, inputs and conditions."""
        return self.simulator, self.input_names, *sorted(self.held.items()), *sorted(self.texts.items())

    def column(self, name: str) -> np.ndarray:
        return self.inputs[:, self.input_names.index(name)]

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(self, inputs=self.inputs[rows], values=self.values[rows], sd=self.sd[rows])

    def settled(self, history: bool) -> Self:
        """With every row if it is a history, and otherwise with those that are compared."""
        return replace(self if history else self.take(self.compared), history=history)

    @cached_property
    def turns_back(self) -> bool:
        """Whether the loading reverses among the compared rows, or by much before them.

        Small cycles before the window, as made to measure a modulus, leave a test monotonic.
        """
        first, last = np.flatnonzero(self.compared)[[0, -1]]
        if self.take(slice(first, last + 1)).shape.turns_back:
            return True
        lead = self.take(slice(last + 1)).shape
        x = lead.column(str(lead.abscissa)) if first and lead.turns_back else np.zeros(1)
        return len(turning_rows(x, _PRELOAD * np.ptp(x))) > 0

    def at(self, inputs: np.ndarray, output_names: tuple[str, ...] | None = None) -> Self:
        """A test like this one at other `inputs` (n, q), with nothing measured."""
        names = output_names or self.output_names
        nothing = np.full((len(inputs), len(names)), np.nan)
        return replace(self, inputs=inputs, output_names=names, values=nothing, sd=nothing)


@dataclass(frozen=True, eq=False)
class Experiments:
    """Tests side by side. Its arrays hold each one's rows in turn, with NaN for a name that one lacks."""

    each: tuple[Experiment, ...]
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    @classmethod
    def of(cls, experiments: Sequence[Experiment]) -> Self:
        inputs = dict.fromkeys(name for e in experiments for name in e.input_names)
        outputs = dict.fromkeys(name for e in experiments for name in e.output_names)
        return cls(tuple(experiments), tuple(inputs), tuple(outputs))

    def __iter__(self) -> Iterator[Experiment]:
        return iter(self.each)

    def __len__(self) -> int:
        return len(self.each)

    @property
    def text_names(self) -> tuple[str, ...]:
        """The conditions that are words."""
        return tuple(dict.fromkeys(name for e in self for name in e.texts))

    @property
    def given_outputs(self) -> tuple[str, ...]:
        """Those that a simulator gives. Where it breaks is read from them."""
        return tuple(name for name in self.output_names if all(name != e.fracture for e in self))

    def with_rows(self) -> Iterator[tuple[Experiment, np.ndarray]]:
        """Each experiment, and its rows in the arrays."""
        start = 0
        for experiment in self.each:
            yield experiment, np.arange(start, start := start + len(experiment.inputs))

    @cached_property
    def inputs(self) -> np.ndarray:
        return np.vstack([_spread(e.inputs, e.input_names, self.input_names) for e in self])

    @cached_property
    def values(self) -> np.ndarray:
        return np.vstack([_spread(e.values, e.output_names, self.output_names) for e in self])

    @cached_property
    def sd(self) -> np.ndarray:
        return np.vstack([_spread(e.sd, e.output_names, self.output_names) for e in self])

    @cached_property
    def owner(self) -> np.ndarray:
        """The number of each row's experiment."""
        return np.repeat(np.arange(len(self)), [len(e.inputs) for e in self])

    @property
    def row_names(self) -> np.ndarray:
        """The name of each row's experiment."""
        return np.array([e.name for e in self])[self.owner]

    @cached_property
    def weights(self) -> np.ndarray:
        """How much each row counts in the fit; zero where its experiment is held out."""
        return np.array([e.weight * e.is_fitted for e in self], dtype=float)[self.owner]

    @cached_property
    def fitted(self) -> np.ndarray:
        """Which of `values` count in the fit."""
        return np.isfinite(self.values) & (self.weights > 0)[:, None]

    def fingerprint(self) -> str:
        """Equal for two studies exactly when they fit the same measured values, whatever their names."""
        values = np.sort((self.values * self.weights[:, None])[self.fitted]) + 0.0
        return hashlib.sha256(values.astype("<f4").tobytes()).hexdigest()


def by_prediction(experiments: Iterable[Experiment]) -> list[list[Experiment]]:
    """Grouped so that the model gives one curve for each group."""
    groups: dict[object, list[Experiment]] = {}
    for e in experiments:
        groups.setdefault(e if e.history or e.offsets else e.setting, []).append(e)
    return list(groups.values())


def _spread(block: np.ndarray, own: tuple[str, ...], names: tuple[str, ...]) -> np.ndarray:
    out = np.full((len(block), len(names)), np.nan)
    out[:, [names.index(name) for name in own]] = block
    return out
