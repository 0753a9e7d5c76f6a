"""One run of a solver, and what every kind of solver must offer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any, Protocol

import pandas as pd

Values = Mapping[str, Any]
"""What tells a run from others: numbers, and conditions that are text."""

Judge = Callable[[pd.DataFrame], str | None]
"""Says why a run's table is of no use, or returns None."""


@dataclass(frozen=True, eq=False)
class Run:
    """A run that has ended. It failed if `error` says why; `table` holds every numeric column it gave."""

    id: int
    values: dict[str, Any]
    table: pd.DataFrame | None
    error: str | None
    log_tail: str
    folder: Path | None
    seconds: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """What came of executing a solver once. `timed_out_after` is the limit that ended it, if one did."""

    table: pd.DataFrame | None = None
    error: str | None = None
    log_tail: str = ""
    seconds: float = 0.0
    timed_out_after: float | None = None


def as_floats(values: Values) -> dict[str, Any]:
    """Return the values with every number a plain float."""
    return {name: value if isinstance(value, str) else float(value) for name, value in values.items()}


class RunFailure(Exception):
    """The solver failed at these values. The message says how."""


class Stopped(Exception):
    """The run was called off, which says nothing about the solver."""


class Solver(Protocol):
    """Something expensive that turns named values into a table."""

    fingerprint: str

    def as_written(self, values: Values) -> dict[str, Any]:
        """Return the values as the solver will see them."""

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        """Run once in an empty folder; raise Stopped soon after `stop` is set."""
