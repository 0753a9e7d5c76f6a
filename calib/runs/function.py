"""A solver that is an expensive Python function."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import pandas as pd

from calib.runs.folders import append_log, check_room, log_tail
from calib.runs.output import describe, numeric_table
from calib.runs.run import Outcome, RunFailure, plain_values
from calib.runs.signals import is_from_a_signal


@dataclass
class FunctionSolver:
    """A function from named values to a table. An exception is a failed run, its traceback the log."""

    function: Callable[[Mapping[str, float]], pd.DataFrame]
    fingerprint: str

    def as_written(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the values, which no field rounds."""
        return plain_values(values)

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        """Call the function once. The folder stays empty unless it fails."""
        start = time.monotonic()
        try:
            return Outcome(numeric_table(self.function(dict(values))), seconds=time.monotonic() - start)
        except RunFailure as failure:
            error, trace = str(failure), f"{failure}\n"
        except (Exception, SystemExit) as exception:
            if is_from_a_signal(exception):
                raise
            summary, trace = describe(exception)
            error = f"the function raised {summary}"
        append_log(folder, trace)
        check_room(folder, failed=True)
        return Outcome(None, error, log_tail(folder), time.monotonic() - start)
