"""Where a curve ends or drops, as one more thing that is compared."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calib.errors import InputError
from calib.experiments.experiment import Experiment
from calib.experiments.matching import along
from calib.experiments.path import Path

_GONE = 0.25  # of the peak; a load that stays below this is lost
_STEEP = 5.0  # a drop loses the peak load within this share of the curve, inverted
_LEAST_DROP = 0.2
_SD = 0.01  # of the curve's length
_SEARCHED = 1.5  # times the measured curve, for a function's break


class Break(NamedTuple):
    """The curve is whole in its first `rows`, and broke `at` that input. Unless it `dropped`, it only
    ends."""

    at: float
    rows: int
    dropped: bool


def direction(x: np.ndarray) -> float:
    return 1.0 if x.argmax() >= x.argmin() else -1.0


def find_break(x: np.ndarray, load: np.ndarray) -> Break:
    """Of a curve in the order of its loading. Rows at its end that have no load are past the break."""
    n = int(np.flatnonzero(np.isfinite(load))[-1]) + 1
    sign, known = direction(x[:n]), np.flatnonzero(np.isfinite(load))
    x, y = np.maximum.accumulate(sign * x[known]), np.abs(load[known])
    if len(y) < 3 or not y.max() or not np.ptp(x):
        return Break(float(sign * x[-1]), n, False)
    y, peak = y / y.max(), int(y.argmax())
    low = min(int(np.flatnonzero(y >= _GONE)[-1]) + 1, len(y) - 1)
    top = peak + int(np.argmax((y + _STEEP * x / (x[low] - x[0] or 1.0))[peak : low + 1]))
    top = low - 1 if top == low and y[low - 1] - y[low] > _LEAST_DROP else top
    if y[top] - y[low] > _LEAST_DROP:
        falling = np.minimum.accumulate(y[top : low + 1])
        at = np.interp(-max(y[top] / 2, y[low]), -falling, x[top : low + 1])
        # An extensometer leaps as the halves part.
        at = min(at, x[top] + 2 * (low - top) * np.diff(x[: top + 1]).max(initial=0.0))
        return Break(float(sign * at), int(known[top]) + 1, True)
    if y[low] < _GONE:  # it softens away
        return Break(float(sign * np.interp(_GONE, y[[low, low - 1]], x[[low, low - 1]])), n, True)
    return Break(float(sign * x[-1]), n, n < len(load))


def continued(x: np.ndarray, outputs: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The whole part of a curve (n, o), read at `at` as if it went on along its last stretch."""
    last = np.abs(x - x[-1]) <= 0.03 * np.ptp(x)
    last[-3:] = True
    spread = x[last] - x[last].mean()
    slope = spread @ outputs[last] / (spread @ spread or 1.0)
    past = direction(x) * (at - x[-1]) > 0
    out = outputs[-1] + np.outer(at - x[-1], slope)
    if not past.all():
        out[~past] = along(x, outputs, at[~past])
    return out


@dataclass(frozen=True)
class Search:
    """The inputs along `axis` at which a function is called to see where it breaks: from `start` to
    `stop`."""

    axis: str
    start: float
    stop: float
    step: float

    @classmethod
    def of(cls, experiments: list[Experiment]) -> "Search":
        axis = str(next(e.shape.axis for e in experiments if e.fracture))
        x = max((e.column(axis) for e in experiments if axis in e.shape.names), key=np.ptp)
        start, length = (x.min() if direction(x) > 0 else x.max()), direction(x) * np.ptp(x)
        return cls(axis, float(start), float(start + _SEARCHED * length), float(_SD / 4 * abs(length)))

    def around(self, experiment: Experiment, x: np.ndarray) -> Experiment:
        """The experiment at `x`, in order and with more rows wherever those are too far apart."""
        sign = np.sign(self.stop - self.start)
        own, even = np.unique(sign * x), np.arange(sign * self.start, sign * self.stop, self.step)
        gap = np.abs(even - own[np.clip(np.searchsorted(own, even) - [[1], [0]], 0, len(own) - 1)]).min(
            axis=0
        )
        grid = sign * np.union1d(own, even[gap > 0.6 * self.step])
        inputs = np.tile(experiment.inputs[0], (len(grid), 1))
        inputs[:, experiment.input_names.index(self.axis)] = grid
        return replace(experiment.at(inputs), history=True, offsets={})


def fracture_name(axis: str) -> str:
    return f"fracture_{axis}"


def with_fracture(experiment: Experiment, load: np.ndarray, sd: float | None) -> Experiment:
    """With where it broke as a last output, and nothing compared beyond. `load` (n,) is its first output,
    whole.

    With no `sd`, the break is known to a step of the record, and to 1% of the curve at best.
    """
    shape = experiment.shape
    if (
        not isinstance(shape, Path)
        or len(shape.names) > 1
        or experiment.turns_back
        or shape.axis in experiment.offsets
    ):
        raise InputError(
            f"experiment {experiment.name}: fracture = true needs one rising curve along one input with no "
            f"inferred offset, but this is {shape.describe()}. For a cyclic test, give time as its only "
            "input."
        )
    x = experiment.column(str(shape.axis))
    found = find_break(x, load)
    values = np.column_stack([experiment.values, np.full(len(x), np.nan)])[: found.rows]
    if not np.isfinite(values).any():
        raise InputError(
            f"experiment {experiment.name}: it broke at {found.at:.4g}, before its window begins."
        )
    values[np.flatnonzero(np.isfinite(values).any(axis=1))[-1], -1] = found.at
    own = x[: found.rows]
    sd = sd or max(float(np.median(np.abs(np.diff(own[-6:])))), _SD * abs(found.at - own[0]))
    name = fracture_name(str(shape.axis))
    return replace(
        experiment,
        output_names=(*experiment.output_names, name),
        inputs=experiment.inputs[: found.rows],
        values=values,
        sd=np.column_stack([experiment.sd[: found.rows], np.full(found.rows, sd)]),
        fracture=name,
    )
