"""Recognising a solver that does not work at all, before the budget is spent on it."""

import textwrap
from collections.abc import Collection, Sequence

from calib.errors import RunError
from calib.runs.folders import LOG_NAME
from calib.runs.run import Run

_ENOUGH = 5
_ENOUGH_IF_THAT_IS_ALL = 3


def is_hopeless(runs: Sequence[Run], pending: Collection[int]) -> bool:
    """Say whether no run has succeeded and the first few have all failed.

    First means first planned: failures tend to be quick, so the first to end are no fair sample.
    """
    if any(run.error is None for run in runs):
        return False
    if not pending:
        return len(runs) >= _ENOUGH_IF_THAT_IS_ALL
    return sum(run.id < min(pending) for run in runs) >= _ENOUGH


def hopeless_error(runs: Sequence[Run]) -> RunError:
    """Return the error that shows the first of these failed runs."""
    run = min(runs, key=lambda run: run.id)
    lines = [
        f"The first {len(runs)} runs of the solver all failed, so no more were started.",
        f"Run {run.id}: {run.error}",
        "Parameters: "
        + ", ".join(
            f"{name} = {value if isinstance(value, str) else format(value, 'g')}"
            for name, value in run.values.items()
        ),
    ]
    if run.folder:
        lines.append(f"Folder: {run.folder}")
    if run.log_tail:
        lines += [f"The end of its log ({LOG_NAME}):", textwrap.indent(run.log_tail, "    ")]
    return RunError(
        "\n".join([*lines, "Mend the cause and give the same command again to retry these runs."])
    )
