"""Find the runs' shape, and set aside those that failed or were cut short."""

from dataclasses import dataclass, replace

import numpy as np

from calib.emulation.breaks import with_breaks
from calib.errors import describe
from calib.experiments.load_case import LoadCase
from calib.experiments.rows import MOST_CURVES, curves_along, distinct_rows
from calib.experiments.scale import Scale
from calib.simulators.records import Record
from surrogates.picking import evenly

_MOST_LEVELS = 20
_FEW = 5


@dataclass(frozen=True)
class Screened:
    """A load case's runs over `parameters`: those that can be used and those that cannot.

    `grid` lists the inputs that vary within a run: one for curves, all for a field on shared points, and none
    if each row is a run of its own. The other inputs are conditions. `follows` says that the runs are read
    along the experiments' rows; `scale` is that of the first input in `grid`.
    """

    case: LoadCase
    parameters: tuple[str, ...]
    grid: tuple[int, ...]
    kept: list[Record]
    failed: list[Record]
    follows: bool = False
    #: How many runs reached the end of their loading, where the specimens broke.
    unbroken: int = 0
    scale: Scale = Scale()  # noqa: RUF009 (it is frozen)

    @property
    def distinct(self) -> int:
        """How many different parameter sets can be used."""
        return len({run.values.tobytes() for run in self.kept})


def screen(records: list[Record], case: LoadCase, parameters: tuple[str, ...]) -> Screened:
    failed = [record for record in records if record.error]
    records, names = [record for record in records if not record.error], case.input_names
    grid, paths = _path_inputs(case), []
    if case.fracture:
        runs, unbroken = with_breaks([run for record in records for run in _split(record, grid, names)], case)
        runs = [replace(run, error=run.error or _not_finite(run, case)) for run in runs]
        kept, failed = [run for run in runs if not run.error], failed + [run for run in runs if run.error]
        return Screened(case, parameters, grid, kept, failed, scale=case.scale, unbroken=unbroken)
    if case.at_rows:
        paths = records
    elif case.axis is not None:
        some = records if case.is_cyclic else [records[i] for i in evenly(len(records), _FEW) if records]
        paths = _at_conditions([run for record in some for run in _split(record, grid, names)], case, grid)
    whole = [run for run in paths if not _not_finite(run, case)]
    follows = any(case.follows(whole[i].inputs, whole[i].outputs) for i in evenly(len(whole), _FEW) if whole)
    if not follows:
        grid = _grid_inputs(records, case)
    if not (follows and (case.is_cyclic or case.at_rows)):
        paths = [
            run for record in (paths if case.is_cyclic else records) for run in _split(record, grid, names)
        ]
    runs = [
        replace(run, error=_not_finite(run, case) or case.mismatch(run.inputs, run.outputs)) for run in paths
    ]
    kept, scale = [run for run in runs if not run.error], Scale()
    failed += [run for run in runs if run.error]
    if follows:
        scale = case.scale
        kept = [replace(run, error=None if case.at_rows else case.shortfall(run.inputs)) for run in kept]
    elif len(grid) == 1 and kept:
        scale = _scale(kept, grid[0], case)
        kept = _mark_cut_short(kept, grid[0], scale, case)
    elif grid:
        usual = np.median([len(run.inputs) for run in kept] or [0])
        kept = [
            replace(run, error="it lacks points that the others have") if len(run.inputs) < usual else run
            for run in kept
        ]
    failed += [run for run in kept if run.error]
    return Screened(
        case, parameters, grid, [run for run in kept if not run.error], failed, follows, scale=scale
    )


def _path_inputs(case: LoadCase) -> tuple[int, ...]:
    """The inputs that vary along the experiments, the axis first; all, if a run holds every experiment."""
    names = case.input_names
    own = [
        i
        for i, name in enumerate(names)
        if case.at_rows or any(name in e.shape.names for e in case.experiments)
    ]
    return tuple(sorted(own, key=lambda i: i != case.axis))


def _at_conditions(runs: list[Record], case: LoadCase, grid: tuple[int, ...]) -> list[Record]:
    """Loops at other conditions may well reverse elsewhere, so they serve only if there are none at these."""
    measured = np.delete(case.experiments.inputs[0], grid)
    same = [run for run in runs if np.allclose(np.delete(run.inputs[0], grid), measured, rtol=1e-5, atol=0)]
    return same if case.is_cyclic and len(same) > 1 else runs


def _scale(runs: list[Record], axis: int, case: LoadCase) -> Scale:
    """The experiments' scale; but linear over a first step from zero, which has no logarithm."""
    x = max((run.inputs[:, axis] for run in runs), key=len)
    scale = case.scale if axis == case.axis else Scale.of(x)
    if scale.is_log and x.min() <= 0 < x.max():
        return Scale(max(scale.floor, float(x[x > 0].min())))
    return scale


def _grid_inputs(records: list[Record], case: LoadCase) -> tuple[int, ...]:
    whole = sorted((r for r in records if np.isfinite(r.inputs).all()), key=lambda r: len(r.inputs))
    if not whole or not whole[0].inputs.size:
        return ()
    longer = whole[len(whole) // 2 :]
    typical = longer[len(longer) // 2].inputs
    (axis, curves), points = curves_along(typical) or (None, []), distinct_rows(typical)[0]
    is_field = len(curves) > 1 and case.is_field
    if axis is not None and len(curves) <= MOST_CURVES and not is_field:
        return (axis,)
    many = len(points) > MOST_CURVES and len(whole) > 1 and typical.shape[1] > 1
    # The shorter runs may lack points, having been cut short.
    comparable = (r for i, r in enumerate(whole) if i >= len(whole) // 2 or len(r.inputs) >= len(points))
    if many and all(np.array_equal(distinct_rows(r.inputs)[0], points) for r in comparable):
        return tuple(range(typical.shape[1]))
    return () if axis is None else (axis,)


def _split(record: Record, grid: tuple[int, ...], names: tuple[str, ...]) -> list[Record]:
    """One run for each set of conditions in the record."""
    conditions = [i for i in range(len(names)) if i not in grid]
    levels, labels = distinct_rows(record.inputs[:, conditions])
    if grid and len(levels) == 1:
        return [record]
    runs = []
    for rows in [labels == i for i in range(len(levels))] if grid else np.arange(len(labels))[:, None]:
        held = describe({names[i]: record.inputs[rows][0, i] for i in conditions})
        label = f"{record.label} at {held}" if held and len(labels) > 1 else record.label
        runs.append(Record(label, record.values, record.inputs[rows], record.outputs[rows]))
    return runs


def _not_finite(run: Record, case: LoadCase) -> str | None:
    if not np.isfinite(run.values).all():
        return "a parameter is infinite"
    for names, block in ((case.input_names, run.inputs), (case.output_names, run.outputs)):
        if (bad := ~np.isfinite(block)).any():
            column = int(bad.sum(axis=0).argmax())
            return (
                f"'{names[column]}' is missing or not finite in {bad[:, column].sum()} of {len(block)} row(s)"
            )
    return None


def levels_of(runs: list[Record], axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Groups of curves that should span the same range: each set of conditions if those recur, else all.

    Returns the groups' conditions and each run's group.
    """
    conditions = np.array([np.delete(run.inputs[0], axis) for run in runs])
    levels, labels = distinct_rows(conditions)
    if len(levels) <= _MOST_LEVELS and len(runs) >= 2 * len(levels):
        return levels, labels
    return conditions[:1], np.zeros(len(runs), dtype=int)


def reach(x: np.ndarray) -> tuple[float, float, float]:
    """A curve's lowest and highest position, and its longest step."""
    x = np.sort(x)
    return x[0], x[-1], np.diff(x).max(initial=0.0)


def _mark_cut_short(runs: list[Record], axis: int, scale: Scale, case: LoadCase) -> list[Record]:
    """Mark curves that stop where most others go on.

    If most curves end at one value, any that does not is cut short. Otherwise each has an end of its own, and
    is cut short only if it stops, by more than one of its steps, before both the others and the measurements.
    """
    low, high, step = np.array([reach(scale.position(run.inputs[:, axis])) for run in runs]).T
    labels = levels_of(runs, axis)[1]
    measured = scale.position(np.concatenate([e.inputs[e.compared, axis] for e in case.experiments]))
    marked = list(runs)
    for label in np.unique(labels):
        own = np.flatnonzero(labels == label)
        span = np.quantile(high[own] - low[own], 0.75)
        for sign, ends, needed in ((1, high[own], measured.max()), (-1, -low[own], -measured.min())):
            usual = np.quantile(ends, 0.75, method="higher")
            if np.mean(np.abs(ends - usual) <= 1e-6 * span) > 0.5:
                # The first output often comes after a first increment whose size varies.
                last = abs(usual) >= np.median(np.maximum(abs(low[own]), abs(high[own]))) - 1e-6 * span
                short = ends < usual - (1e-3 * span if last else np.maximum(1.5 * step[own], 0.02 * span))
            else:
                slack = np.maximum(1.5 * step[own], (0.2 if len(runs) < _FEW else 0.02) * span)
                short = ends < min(usual, needed) - slack
            for i, end in zip(own[short], ends[short], strict=True):
                own_end, others = scale.value(sign * np.array([end, usual]))
                text = f"{case.input_names[axis]} = {own_end:.4g}, where others reach {others:.4g}"
                marked[i] = replace(runs[i], error=f"it is cut short at {text}")
    return marked
