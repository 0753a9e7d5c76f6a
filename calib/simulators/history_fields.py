"""A measured history, as placeholders give it to a deck."""

from typing import Any

import numpy as np

from calib.experiments.experiment import Experiment
from calib.experiments.path import Path
from calib.user_code.fingerprints import fingerprint

#: The name under which a run's values say which history it followed.
HISTORY = "history"
HISTORY_FIELDS = (HISTORY, "history.time", "history.end")


def history_fields(experiment: Experiment) -> dict[str, Any]:
    """Rows of time and the driven inputs, the times alone, the last time, and each input alone.

    Where no input is the time, the rows are one unit of time apart, from zero.
    """
    shape = experiment.shape
    columns = {name: experiment.column(name) for name in shape.names}
    timed = isinstance(shape, Path) and shape.driven and not shape.curves[0].reversals
    time = columns[str(shape.axis)] if timed else np.arange(len(experiment.inputs), dtype=float)
    rows = np.column_stack([time, *(x for x in columns.values() if x is not time)])
    own: dict[str, Any] = dict(zip(HISTORY_FIELDS, (rows, time[:, None], float(time[-1])), strict=True))
    return own | {name: x[:, None] for name, x in columns.items()}


def history_digest(experiment: Experiment) -> str:
    return fingerprint(experiment.shape.inputs)[:12]
