"""Find the runs' shape, and set aside those that failed or were cut short."""

from dataclasses import dataclass, replace

import numpy as np

from calib.model.observations import Observations, distinct_rows, find_axis
from calib.simulators.records import Record, describe

_MOST_CURVES = 8  # a run with more conditions than this, the same in every run, is treated as a field
_MOST_LEVELS = 20
_FEW = 5


@dataclass(frozen=True)
class Screened:
    """Runs that can be used and runs that cannot.

    `grid` lists the inputs that vary within a run: one for curves, all for a field on shared points, and none
    if each row is a run of its own. The other inputs are conditions.
    """

    grid: tuple[int, ...]
    kept: list[Record]
    failed: list[Record]


def screen(records: list[Record], data: Observations) -> Screened:
    failed = [record for record in records if record.error]
    records = [record for record in records if not record.error]
    grid = _grid_inputs(records)
    kept = []
    for record in records:
        for run in _split(record, grid, data.input_names):
            if error := _not_finite(run, data):
                failed.append(replace(run, error=error))
            else:
                kept.append(run)
    if len(grid) == 1 and kept:
        kept = _mark_cut_short(kept, grid[0], data)
    elif grid:
        usual = np.median([len(run.inputs) for run in kept] or [0])
        kept = [
            replace(run, error="it lacks points that the others have") if len(run.inputs) < usual else run
            for run in kept
        ]
    return Screened(grid, [run for run in kept if not run.error], failed + [run for run in kept if run.error])


def _grid_inputs(records: list[Record]) -> tuple[int, ...]:
    whole = sorted((r for r in records if np.isfinite(r.inputs).all()), key=lambda r: len(r.inputs))
    if not whole or not whole[0].inputs.size:
        return ()
    longer = whole[len(whole) // 2 :]
    typical = longer[len(longer) // 2].inputs
    axis, points = find_axis(typical), distinct_rows(typical)[0]
    if axis is not None and len(distinct_rows(np.delete(typical, axis, axis=1))[0]) <= _MOST_CURVES:
        return (axis,)
    many = len(points) > _MOST_CURVES and len(whole) > 1 and typical.shape[1] > 1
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


def _not_finite(run: Record, data: Observations) -> str | None:
    if not np.isfinite(run.values).all():
        return "a parameter is infinite"
    for names, block in ((data.input_names, run.inputs), (data.output_names, run.outputs)):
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


def reach(run: Record, axis: int) -> tuple[float, float, float]:
    """A curve's lowest and highest input, and its longest step."""
    x = np.sort(run.inputs[:, axis])
    return x[0], x[-1], np.diff(x).max(initial=0.0)


def _mark_cut_short(runs: list[Record], axis: int, data: Observations) -> list[Record]:
    """Mark curves that stop where most others go on.

    If most curves end at one value, any that does not is cut short. Otherwise each has an end of its own, and
    is cut short only if it stops, by more than one of its steps, before both the others and the measurements.
    """
    low, high, step = np.array([reach(run, axis) for run in runs]).T
    labels = levels_of(runs, axis)[1]
    measured = data.inputs[:, axis]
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
                text = f"{data.input_names[axis]} = {sign * end:.4g}, where others reach {sign * usual:.4g}"
                marked[i] = replace(runs[i], error=f"it is cut short at {text}")
    return marked
