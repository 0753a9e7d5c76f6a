"""Solver runs as arrays, whatever form they came in."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """One run: parameter `values` (p,), and `inputs` (k, q) and `outputs` (k, o) at its k points.

    `error` says why the run cannot be used. `label` lets the user find it.
    """

    label: str
    values: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray
    error: str | None = None

    @property
    def is_whole(self) -> bool:
        return not self.error and bool(np.isfinite(self.inputs).all() and np.isfinite(self.outputs).all())


def narrowed(record: Record) -> Record:
    """Of a run that serves several kinds of test, the rows that hold this one's columns.

    With no inputs, that is the last such row.
    """
    if record.error:
        return record
    rows = np.flatnonzero(np.isfinite(record.inputs).all(axis=1) & np.isfinite(record.outputs).any(axis=1))
    if not len(rows):
        return record
    if not np.ptp(record.inputs[rows], axis=0).any():
        rows = rows[-1:]
    return replace(record, inputs=record.inputs[rows], outputs=record.outputs[rows])
