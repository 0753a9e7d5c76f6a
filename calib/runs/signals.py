"""Letting a request to end the program unwind it, as Ctrl-C does, so that its solvers end too."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

_TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into SystemExit, unless the program (or `nohup`) has seen to them."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _TERMINATING if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _exit)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def is_from_a_signal(error: BaseException) -> bool:
    """Say whether a signal's handler raised this, and not the code that it interrupted."""
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in (*_TERMINATING, signal.SIGINT)}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def _exit(number: int, frame: object) -> None:
    raise SystemExit(128 + number)
