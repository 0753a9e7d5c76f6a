"""The experiments that one surrogate serves, and whether a run can be matched to them."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calib.experiments.experiment import Experiment, Experiments, find_shape
from calib.experiments.field import Field
from calib.experiments.matching import REACH, Mismatch, along, by_branches, jumps
from calib.experiments.path import Path
from calib.experiments.reversals import reversals
from calib.experiments.rows import distinct_rows
from calib.experiments.scale import Scale


@dataclass(frozen=True, eq=False)
class LoadCase:
    """Experiments with the same inputs. Their conditions may differ, unless their loading reverses.

    `at_rows` says that each run is made at the experiments' own rows, as a function's is. `moving` names
    the inputs that an offset or the adjustment moves.
    """

    experiments: Experiments
    at_rows: bool = False
    moving: tuple[str, ...] = ()

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.experiments.input_names

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.experiments.output_names

    @property
    def given_outputs(self) -> tuple[str, ...]:
        return self.experiments.given_outputs

    @property
    def fracture(self) -> str | None:
        """The output that says where a specimen broke, if any did. A run may then end anywhere."""
        return next((e.fracture for e in self.experiments if e.fracture), None)

    @property
    def load(self) -> int:
        """The given output that shows a fracture."""
        return self.given_outputs.index(next(e.output_names[0] for e in self.experiments if e.fracture))

    @cached_property
    def axis(self) -> int | None:
        """The input along which the experiments' paths run."""
        paths = [e.shape.axis for e in self.experiments if isinstance(e.shape, Path)]
        return self.input_names.index(str(paths[0])) if paths else None

    @cached_property
    def scale(self) -> Scale:
        floors = [e.shape.scale.floor for e in self.experiments if isinstance(e.shape, Path)]
        return Scale(min(floors, default=0.0))

    @property
    def is_field(self) -> bool:
        return all(isinstance(e.shape, Field) for e in self.experiments)

    @cached_property
    def is_cyclic(self) -> bool:
        return any(map(is_cyclic, self.experiments))

    def follows(self, inputs: np.ndarray, outputs: np.ndarray) -> bool:
        """Whether such a run is read row by row along each experiment, since an input does not fix its
        output."""
        if self.at_rows:
            repeats = len(distinct_rows(inputs)[0]) < len(distinct_rows(np.hstack([inputs, outputs]))[0])
            return repeats or any(e.history for e in self.experiments)
        if self.axis is None:
            return False
        if self.is_cyclic:
            return find_shape(self.input_names, inputs).turns_back
        x, name = inputs[:, self.axis], self.input_names[self.axis]
        return not self.moving and any(
            np.isclose(e.column(name), x[first], rtol=1e-6).sum() > 1
            for first, _ in jumps(x, outputs)
            for e in self.experiments
        )

    def matched(self, inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """A run's `outputs` (k, o) at every row of the experiments. Raises Mismatch."""
        if self.at_rows:
            return outputs
        return np.vstack([read_along(e, inputs, outputs, whole=self.is_cyclic) for e in self.experiments])

    def mismatch(self, inputs: np.ndarray, outputs: np.ndarray) -> str | None:
        """Why a run cannot be matched to the experiments, or None."""
        if self.at_rows or self.fracture or self.is_field:
            return None
        try:
            if self.is_cyclic:
                if self.follows(inputs, outputs) or not all(map(_retraces, self.experiments)):
                    self.matched(inputs, outputs)
            elif name := _looping_input(self.input_names, inputs, outputs):
                raise Mismatch(
                    f"'{name}' turns back in it and the output takes another path, as "
                    f"in unloading, but not in the test (experiment {self.experiments.each[0].name})"
                )
        except Mismatch as error:
            return str(error)
        return None

    def shortfall(self, inputs: np.ndarray) -> str | None:
        """Why a run's curve is too short to be of use: it must get as far as the shortest measured curve."""
        if self.axis is None or self.is_cyclic or self.fracture:
            return None
        name, x = self.input_names[self.axis], inputs[:, self.axis]
        curves = [
            e.column(name)[curve.rows[e.compared[curve.rows]]]
            for e in self.experiments
            for curve in e.shape.curves
        ]
        measured = np.concatenate(curves)
        if not np.ptp(x):
            return (
                f"it gave one point only, at {name} = {x[0]:.4g}, but the measurements run from "
                f"{measured.min():.4g} to {measured.max():.4g} (have the solver write every increment)"
            )
        at, low, high = (self.scale.position(v) for v in (x, measured.min(), measured.max()))
        sign = 1 if at.argmax() > at.argmin() else -1
        needed = sign * min((sign * curve).max() for curve in curves if len(curve))
        if (sign * at).max() >= sign * self.scale.position(needed) - REACH * (high - low):
            return None
        return (
            f"its output is cut short at {name} = {sign * (sign * x).max():.4g}, before the measurements end "
            f"at {needed:.4g} (if the deck stops there, give the experiment a window; if it broke, fracture "
            "= true)"
        )


def is_cyclic(experiment: Experiment) -> bool:
    return bool(experiment.history) and experiment.shape.turns_back


def load_cases(
    experiments: Iterable[Experiment],
    apart: Callable[[Experiment], Hashable],
    adjusted: str | None,
    *,
    at_rows: bool = False,
) -> tuple[LoadCase, ...]:
    """Group the experiments by their inputs, their words, and whatever `apart` gives."""
    groups: dict[Hashable, list[Experiment]] = {}
    for e in experiments:
        groups.setdefault((e.input_names, *sorted(e.texts.items()), apart(e)), []).append(e)
    cases = []
    for group in map(Experiments.of, groups.values()):
        moving = tuple(n for n in group.input_names if n == adjusted or any(n in e.offsets for e in group))
        breaks = group.given_outputs != group.output_names
        cases.append(LoadCase(group, at_rows and not moving and not breaks, moving))
    return tuple(cases)


def read_along(
    experiment: Experiment,
    inputs: np.ndarray,
    outputs: np.ndarray,
    *,
    whole: bool = True,
    linear: bool = False,
) -> np.ndarray:
    """`outputs` (k, o) at `inputs` (k, q), read at the experiment's rows. Raises Mismatch.

    With `whole`, they must follow the experiment's loading to its last compared row.
    """
    shape = experiment.shape
    try:
        if not isinstance(shape, Path) or len(shape.curves) > 1:
            raise Mismatch("the test is not one path (make each curve an experiment, with a window)")
        name = str(shape.axis)
        x, at = inputs[:, experiment.input_names.index(name)], experiment.column(name)
        if not whole:
            return along(shape.scale.position(x), outputs, shape.scale.position(at), linear=linear)
        needed = 1 + max(np.flatnonzero(experiment.compared).tolist(), default=len(at) - 1)
        driven = [experiment.input_names.index(other) for other in shape.driven]
        both = by_branches(x, np.hstack([inputs[:, driven], outputs]), at, needed, name, linear=linear)
        for other, simulated in zip(shape.driven, both.T, strict=False):
            measured = experiment.column(other)
            if np.std((simulated - measured)[:needed]) > 0.1 * np.ptp(measured):
                raise Mismatch(f"its '{other}' over '{name}' is not the test's")
        return both[:, len(driven) :]
    except Mismatch as error:
        raise Mismatch(f"{error} (experiment {experiment.name})") from None


def _retraces(experiment: Experiment) -> bool:
    """Whether the compared rows lie on one curve, so that a run with no reversal can serve them."""
    own = experiment.take(experiment.compared)
    if not own.shape.turns_back:
        return True
    order = np.argsort(own.column(str(own.shape.abscissa)), kind="stable")
    for y in own.values.T:
        in_time, by_input = (np.abs(np.diff(v[np.isfinite(v)], 2)).mean() for v in (y, y[order]))
        if by_input > 1.3 * in_time + 1e-3 * np.nanstd(y):
            return False
    return True


def _looping_input(names: tuple[str, ...], inputs: np.ndarray, outputs: np.ndarray) -> str | None:
    """The input along which a run's curve comes back by another way than it went."""
    if (np.diff(inputs, axis=0) >= 0).all():
        return None
    shape = find_shape(names, inputs)
    for curve in shape.curves:
        if curve.reversals:
            x, y = shape.column(str(shape.axis))[curve.rows], outputs[curve.rows]
            out = slice(reversals(x)[0] + 1)
            inside = (x >= x[out].min()) & (x <= x[out].max())
            gap = np.abs(along(x[out], y[out], x[inside]) - y[inside]).mean(axis=0)
            if np.any(gap > 2e-3 * np.ptp(y, axis=0)):
                return shape.axis
    return None
