"""Screened runs as a training table: a row of features and a row of outputs for each."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from calib.emulation.layout import Layout, unit
from calib.emulation.screening import Screened, levels_of, reach
from calib.errors import InputError
from calib.model.observations import Observations, distinct_rows
from calib.simulators.records import Record
from surrogates.gaussian_process import MOST_ROWS
from surrogates.picking import evenly

_LEAST_NODES, _MOST_NODES = 200, 3000
_MOST_POINTS = 800  # of few curves, modelled point by point


@dataclass(frozen=True)
class Arrangement:
    """`features` (n, parameters + conditions) and `outputs` (n, G, o), with a `runs` label (n,) for each row.

    `pointwise` says that the rows are single points of a few curves.
    """

    layout: Layout
    features: np.ndarray
    outputs: np.ndarray
    runs: np.ndarray
    pointwise: bool
    notes: tuple[str, ...] = ()


def arrange(screened: Screened, data: Observations, *, pointwise: bool | None) -> Arrangement:
    """`pointwise` None models curves point by point, as in the paper, if they are too few to model whole."""
    runs, grid = screened.kept, screened.grid
    lows = np.min([run.inputs.min(axis=0) for run in runs], axis=0)
    spans = np.stack([lows, np.max([run.inputs.max(axis=0) for run in runs], axis=0)], axis=1)[None]
    features = np.array([np.append(run.values, np.delete(run.inputs[0], grid)) for run in runs])
    if len(grid) == 1:
        for run in runs:
            _require_single_valued(run, grid[0], data)
        varying = np.sum(np.ptp(features, axis=0) > 0)
        few = len(distinct_rows(features)[0]) < max(5, varying + 2) and len(runs) <= 20
        if pointwise or (few and pointwise is None):
            return _points(runs, spans, grid[0], thin=not pointwise)
        layout = _curve_layout(runs, spans, grid[0], data)
        outputs = np.array([_resampled(run, layout) for run in runs])
    elif grid:
        points = distinct_rows(runs[0].inputs)[0]
        layout = Layout(np.array(grid), unit(points, spans[0]), np.empty((1, 0)), spans)
        outputs = np.array([_averaged(run.inputs, run.outputs)[1] for run in runs])
    else:
        return _points(runs, spans, None, thin=False)
    return _sorted(layout, features, outputs, len(runs[0].values), pointwise=False)


def _sorted(
    layout: Layout,
    features: np.ndarray,
    outputs: np.ndarray,
    parameters: int,
    *,
    pointwise: bool,
    notes: tuple[str, ...] = (),
) -> Arrangement:
    """In an order of their own, so that the order of the user's rows has no effect."""
    if len(features) > MOST_ROWS:
        raise InputError(
            f"The runs hold {len(features):,} different combinations of parameters and inputs that do not "
            f"form curves, and a surrogate takes at most {MOST_ROWS:,}. If they are curves, name only the "
            "input along them and the conditions that are constant within each. Otherwise keep fewer with "
            "a window."
        )
    order = np.lexsort([outputs.sum(axis=(1, 2)), *features.T[::-1]])
    runs = distinct_rows(features[order, :parameters])[1]
    if not runs.any():  # one parameter set, as when only the adjustment is calibrated
        runs, pointwise = np.arange(len(runs)), False
    return Arrangement(layout, features[order], outputs[order], runs, pointwise, notes)


def _points(runs: list[Record], spans: np.ndarray, axis: int | None, *, thin: bool) -> Arrangement:
    total = sum(len(run.inputs) for run in runs)
    features, outputs = [], []
    notes: tuple[str, ...] = ()
    for run in runs:
        rows = np.arange(len(run.inputs))
        if thin and total > _MOST_POINTS:
            ordered = np.lexsort([run.outputs[:, 0], run.inputs[:, axis]])
            rows = ordered[evenly(len(rows), _MOST_POINTS // len(runs))]
        features.append(np.column_stack([np.tile(run.values, (len(rows), 1)), run.inputs[rows]]))
        outputs.append(run.outputs[rows, None])
    if (used := sum(map(len, features))) < total:
        notes = ((f"The surrogate is fitted to {used:,} evenly picked points of the {total:,} in the runs."),)
    layout = Layout(np.empty(0, dtype=int), np.empty((1, 0)), np.empty((1, 0)), spans)
    parameters = len(runs[0].values)
    return _sorted(
        layout, np.vstack(features), np.vstack(outputs), parameters, pointwise=axis is not None, notes=notes
    )


def _curve_layout(runs: list[Record], spans: np.ndarray, axis: int, data: Observations) -> Layout:
    """The range that all curves of a level cover, give or take one of their own steps."""
    levels, labels = levels_of(runs, axis)
    low, high, step = np.array([reach(run, axis) for run in runs]).T
    spans = np.repeat(spans, len(levels), axis=0)
    for i in range(len(levels)):
        own = labels == i
        spans[i, axis, 0] = max(np.quantile(low[own], 0.25), np.max(low[own] - 1.5 * step[own]))
        spans[i, axis, 1] = min(np.quantile(high[own], 0.75), np.min(high[own] + 1.5 * step[own]))
    if np.any(spans[:, axis, 0] >= spans[:, axis, 1]):
        raise InputError(
            f"The runs' curves have no range of '{data.input_names[axis]}' in common. Run them over the same "
            "range, or keep those that match the experiment with a window in [simulator]."
        )
    layout = Layout(np.array([axis]), np.empty((0, 1)), levels, spans)

    def positions(inputs: np.ndarray) -> np.ndarray:
        at = unit(inputs[:, axis], layout.spans_at(inputs)[:, axis])
        return np.unique(at[(at >= 0) & (at <= 1)].round(12))

    # Nodes follow the solver's own spacing, and take in the measured points so that those need no second
    # interpolation.
    own = np.unique(np.concatenate([[0.0, 1.0], *(positions(run.inputs) for run in runs)]))
    count = int(np.clip(max(len(run.inputs) for run in runs), _LEAST_NODES, _MOST_NODES))
    if len(own) > count:
        own = np.quantile(own, np.linspace(0, 1, count))
    else:
        own = np.interp(np.arange(0, len(own) - 1, 1 / (count // len(own))), np.arange(len(own)), own)
    measured = positions(data.inputs)
    nodes = np.unique(
        np.concatenate([own, [1.0], measured if len(measured) <= _MOST_NODES else []]).round(12)
    )
    return Layout(layout.grid, nodes[:, None], levels, spans)


def _averaged(inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted by input, with the outputs at a repeated input averaged."""
    if inputs.shape[1] == 1:
        x, labels = np.unique(inputs[:, 0], return_inverse=True)
        points = x[:, None]
    else:
        points, labels = distinct_rows(inputs)
    sums = np.column_stack([np.bincount(labels, column) for column in outputs.T])
    return points, sums / np.bincount(labels)[:, None]


def _resampled(run: Record, layout: Layout) -> np.ndarray:
    """The curve (G, o) at the layout's nodes, by a cubic that does not overshoot."""
    points, y = _averaged(run.inputs[:, layout.grid], run.outputs)
    x = unit(points[:, 0], layout.spans_at(run.inputs[:1])[0, layout.grid[0]])
    at = np.clip(layout.nodes[:, 0], x[0], x[-1])
    curve = PchipInterpolator(x, y)
    ends = np.where(
        (layout.nodes[:, 0] < at)[:, None], (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    )
    return curve(at) + (layout.nodes[:, 0] - at)[:, None] * ends


def _require_single_valued(run: Record, axis: int, data: Observations) -> None:
    """Sorting a loop by its input zigzags between the branches, which shows as a much longer path."""
    if np.all(np.diff(run.inputs[:, axis]) >= 0):
        return
    in_order = _averaged(run.inputs[:, [axis]], run.outputs)[1]
    x = run.inputs[:, axis]
    turns = np.count_nonzero(np.diff(np.sign(np.diff(x)[np.diff(x) != 0])))
    # Where both branches share their inputs, averaging hides the zigzag; the scatter about it remains.
    scatter = np.abs(run.outputs - in_order[np.unique(x, return_inverse=True)[1]]).sum(axis=0)
    path = np.abs(np.diff(in_order, axis=0)).sum(axis=0) + scatter
    if turns < len(x) / 5 and np.any(path > 2 * np.abs(np.diff(run.outputs, axis=0)).sum(axis=0)):
        raise InputError(
            f"In {run.label}, '{data.input_names[axis]}' turns back and the output takes another path, as in "
            "unloading. Use time or the step number as the input, or keep one branch with a window."
        )
