"""Measurements in an order: a tensile curve, a hysteresis loop, a relaxation over decades."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calib.experiments.reversals import is_sequence, reversals, travelled
from calib.experiments.rows import CURVE_POINTS, MOST_CURVES, curves_along
from calib.experiments.scale import Scale
from calib.experiments.shape import Curve, Shape


@dataclass(frozen=True, eq=False)
class Path(Shape):
    """One curve, or several at settings of the other inputs; or one curve along which those vary too.

    `driven` names the inputs that vary along the curve beside its axis, as strain does over time.
    """

    picture = "curves"

    driven: tuple[str, ...] = ()

    @classmethod
    def find(cls, names: tuple[str, ...], inputs: np.ndarray, history: bool) -> Self | None:
        if not names or (len(inputs) < CURVE_POINTS and not history):
            return None
        everything = [np.arange(len(inputs))]
        if len(names) > 1 and (clock := _clock(inputs, history)) is not None:
            return cls._along(names, inputs, clock, everything, history, driven=True)
        if found := curves_along(inputs):
            axis, curves = found
            others = np.delete(inputs, axis, axis=1)
            repeated_loading = len(curves) > MOST_CURVES and all(map(is_sequence, inputs.T))
            is_grid = len(names) <= 3 and any(len(np.unique(x)) > MOST_CURVES for x in others.T)
            if len(names) == 1 or not (
                repeated_loading or (is_grid and _share_points(inputs[:, axis], curves))
            ):
                return cls._along(names, inputs, axis, curves, history, driven=False)
        if history or (len(inputs) >= 5 * CURVE_POINTS and all(map(_is_unbroken, inputs.T))):
            axis = int(np.argmax([len(np.unique(column)) for column in inputs.T]))
            return cls._along(names, inputs, axis, everything, True, driven=len(names) > 1)
        return None

    @classmethod
    def _along(
        cls,
        names: tuple[str, ...],
        inputs: np.ndarray,
        axis: int,
        curves: list[np.ndarray],
        history: bool,
        *,
        driven: bool,
    ) -> Self:
        scale = Scale.of(inputs[:, axis])
        if scale.is_log and any(
            len(reversals(x)) and is_sequence(x) for x in (inputs[r, axis] for r in curves)
        ):
            scale = Scale()  # cycles of growing size
        x = scale.position(inputs[:, axis])
        others = tuple(name for i, name in enumerate(names) if driven and i != axis)
        return cls(names, inputs, names[axis], scale, tuple(_curve(x, r, history) for r in curves), others)

    def describe(self) -> str:
        count = len(self.curves)
        words = f"{'a path' if count == 1 else f'{count} paths'} along {self.axis}"
        words += " (logarithmic)" if self.scale.is_log else ""
        words += f", following {', '.join(self.driven)}" if self.driven else ""
        turns = sum(curve.reversals for curve in self.curves)
        return words + (f", with {turns} reversal{'s' * (turns > 1)}" if turns else "")

    @property
    def turns_back(self) -> bool:
        return any(curve.reversals for curve in self.curves) or bool(self._cycled)

    @property
    def abscissa(self) -> str | None:
        """Over time, loops are still drawn as loops."""
        return next(iter(self._cycled), self.axis)

    @property
    def _cycled(self) -> list[str]:
        return [n for n in self.driven if len(reversals(self.column(n))) and _is_unbroken(self.column(n))]

    def neighbours(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places are numbered along each curve in turn."""
        wanted, labels = np.isin(np.arange(len(self.inputs)), rows), np.zeros(len(self.inputs), dtype=int)
        firsts, count = [np.empty(0, dtype=int)], 0
        for curve in self.curves:
            if len(own := curve.rows[wanted[curve.rows]]):
                moved = np.diff(self.inputs[own], axis=0).any(axis=1)
                labels[own] = count + np.append(0, np.cumsum(moved))
                firsts.append(count + np.arange(moved.sum()))
                count += moved.sum() + 1
        first = np.concatenate(firsts)
        return labels[rows], np.column_stack([first, first + 1])


def _curve(x: np.ndarray, rows: np.ndarray, history: bool) -> Curve:
    """In the file's order if that follows a loading; otherwise in the order of the axis."""
    own = x[rows]
    if not (history or is_sequence(own)):
        order = np.argsort(own, kind="stable")
        return Curve(rows[order], own[order])
    if len(turns := reversals(own)):
        return Curve(rows, travelled(own, turns), len(turns))
    step = -1 if own.argmin() > own.argmax() else 1
    return Curve(rows[::step], np.maximum.accumulate(own[::step]))


def _is_unbroken(x: np.ndarray) -> bool:
    return is_sequence(x) and bool(np.abs(np.diff(x)).max() <= 0.5 * np.ptp(x))


def _clock(inputs: np.ndarray, history: bool) -> int | None:
    """The input that rises from row to row, as time does. A field's file may be sorted too, but unevenly."""
    steps = np.diff(inputs, axis=0)
    rising = np.flatnonzero((steps >= 0).all(axis=0) & (np.mean(steps > 0, axis=0) > 0.9))
    if not len(rising):
        return None
    own = steps[:, rising[0]]
    even = np.mean(np.abs(own - np.median(own)) < 0.01 * np.median(own)) > 0.8
    return int(rising[0]) if history or even or all(map(_is_unbroken, inputs.T)) else None


def _share_points(x: np.ndarray, curves: list[np.ndarray]) -> bool:
    return MOST_CURVES < len(np.unique(x)) <= 2 * max(map(len, curves))
