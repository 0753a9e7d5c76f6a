"""Runs that end in a fracture, as whole curves with the place of the break beside them."""

from dataclasses import replace

import numpy as np

from calib.experiments.fracture import continued, direction, find_break
from calib.experiments.load_case import LoadCase
from calib.experiments.matching import REACH
from calib.simulators.records import Record

_CONTINUED_ROWS = 8


def with_breaks(runs: list[Record], case: LoadCase) -> tuple[list[Record], int]:
    """Each run over the measured range, continued if it broke early; and how many did not break at all."""
    axis = case.axis
    assert axis is not None
    load = case.load
    usable = [
        run for run in runs if np.isfinite(run.outputs[:, load]).sum() > 2 and np.isfinite(run.inputs).all()
    ]
    unusable = [
        replace(run, error="it has fewer than three finite points") for run in runs if run not in usable
    ]
    if not usable:
        return unusable, 0
    measured = case.experiments.inputs[:, axis]
    sign = direction(case.experiments.each[0].inputs[:, axis])
    breaks = [find_break(run.inputs[:, axis], run.outputs[:, load]) for run in usable]
    at, dropped = sign * np.array([b.at for b in breaks]), np.array([b.dropped for b in breaks])
    features = np.array([np.append(run.values, np.delete(run.inputs[0], axis)) for run in usable])
    unbroken = _unbroken(at, dropped, features)
    at = sign * _beyond_their_ends(at, unbroken, features, np.ptp(measured))
    column, out = case.output_names.index(str(case.fracture)), []
    for run, found, place in zip(usable, breaks, at, strict=True):
        x, y = run.inputs[: found.rows, axis], run.outputs[: found.rows]
        alike = np.isclose(np.delete(case.experiments.inputs, axis, 1), np.delete(run.inputs[0], axis)).all(
            axis=1
        )
        far = (sign * measured[alike if alike.any() else slice(None)]).max() + REACH * np.ptp(measured)
        kept = sign * x < far
        if np.isfinite(y).all() and kept.sum() > 1:
            more = np.linspace(x[kept][-1], sign * far, 2 if not kept.all() else _CONTINUED_ROWS)[1:]
            x, y = np.append(x[kept], more), np.vstack([y[kept], continued(x, y, more)])
        inputs = np.tile(run.inputs[0], (len(x), 1))
        inputs[:, axis] = x
        out.append(replace(run, inputs=inputs, outputs=np.insert(y, column, place, axis=1)))
    return out + unusable, int(unbroken.sum())


def _unbroken(ends: np.ndarray, dropped: np.ndarray, features: np.ndarray) -> np.ndarray:
    """A run reached the end of its loading if it shows no drop, and another run ends at the same place.

    Where the other runs show their breaks as drops, no drop is enough.
    """
    same = (
        np.isclose(ends[:, None], ends, rtol=1e-6, atol=0)
        & ~dropped
        & (features[:, None] != features).any(axis=2)
    )
    return ~dropped & (same.any(axis=1) | (dropped.sum() > 1))


def _beyond_their_ends(
    ends: np.ndarray, unbroken: np.ndarray, features: np.ndarray, length: float
) -> np.ndarray:
    """An unbroken run's end is a lower bound. It takes the trend of all runs, wherever that lies beyond."""
    if not unbroken.any():
        return ends
    spread = features.std(axis=0)
    design = np.column_stack(
        [np.ones(len(ends)), (features - features.mean(axis=0)) / np.where(spread > 0, spread, 1)]
    )
    hat, at = design @ np.linalg.pinv(design, rcond=1e-6), ends + unbroken * 0.1 * length
    for _ in range(2000):
        at, before = np.where(unbroken, np.clip(hat @ at, ends, ends + length), ends), at
        if np.abs(at - before).max() < 1e-7 * length:
            break
    return at
