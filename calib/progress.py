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
        self._text, self._total, self._rough = "", 0, False
        self._mark = (0, time.monotonic())
        self._paces: dict[str, tuple[int, float]] = {}  # the steps and seconds of each kind of stage so far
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

    def begin(self, text: str, total: int | None = None, *, done: int = 0, rough: bool = False) -> None:
        """Start or resume a stage of at most `total` steps, if that is known; or of about so many, if
        `rough`."""
        self._text, self._total, self._rough, self._mark = text, total or 0, rough, (done, time.monotonic())
        if self._bar:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(text, total=total, count="")
        if done:
            self.advance(done)
        self._now_and_then(text)

    def advance(self, done: int) -> None:
        (before, then), now = self._mark, time.monotonic()
        steps, seconds = self._paces.get(self._text, (0, 0.0))
        self._paces[self._text] = steps, seconds = steps + done - before, seconds + now - then
        self._mark = done, now
        while self._rough and 0 < self._total <= done:
            self._total *= 2
        count = f"{done:,} of {'about ' * self._rough}{self._total:,}" if self._total else f"{done:,}"
        if steps > 0 and (left := (self._total - done) * seconds / steps) >= 1:
            count += f", {'about' if self._rough else 'at most'} {duration(left)} left"
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=self._total or None, count=count)
        self._now_and_then(f"{self._text}: {count}")

    def say(self, text: str) -> None:
        """Print a line that stays."""
        if self._shown:
            print(text, file=sys.stderr, flush=True)
            self._spoke = time.monotonic()

    def _now_and_then(self, text: str) -> None:
        if not self._bar and time.monotonic() - self._spoke > _QUIET_SECONDS:
            self.say(text)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
