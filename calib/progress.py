"""Telling the user, on standard error, what long work is under way."""

import sys
import time
from typing import Any, Self

_QUIET_SECONDS = 5.0


class Progress:
    """A bar for the current stage on a terminal; elsewhere, a line now and then once work gets long."""

    def __init__(self, shown: bool = False) -> None:
        self._shown = shown
        self._bar: Any = None
        self._text, self._total = "", 0
        self._spoke = time.monotonic()

    def __enter__(self) -> Self:
        if self._shown and sys.stderr.isatty():
            from rich import progress as rich
            from rich.console import Console

            columns = (
                rich.SpinnerColumn(),
                rich.TextColumn("{task.description}", markup=False),
                rich.BarColumn(),
            )
            count = rich.TextColumn("{task.fields[count]}")
            console = Console(stderr=True)
            self._bar = rich.Progress(
                *columns, count, rich.TimeElapsedColumn(), console=console, transient=True
            )
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def begin(self, text: str, total: int | None = None) -> None:
        """Start a stage of `total` steps, if that is known."""
        self._text, self._total = text, total or 0
        if self._bar:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(text, total=total, count="")
        self._now_and_then(text)

    def advance(self, done: int) -> None:
        count = f"{done:,} of {self._total:,}" if self._total else f"{done:,}"
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, count=count)
        self._now_and_then(f"{self._text}: {count}")

    def say(self, text: str) -> None:
        """Print a line that stays."""
        if self._shown:
            print(text, file=sys.stderr, flush=True)
            self._spoke = time.monotonic()

    def _now_and_then(self, text: str) -> None:
        if not self._bar and time.monotonic() - self._spoke > _QUIET_SECONDS:
            self.say(text)
