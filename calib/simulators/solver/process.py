"""Running one program, and ending it together with all that it started."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Event

import psutil

from calib.simulators.solver.folders import LOG_NAME, writing_to
from calib.simulators.solver.run import RunFailure, Stopped

PROCESS_NOTE = "calib-process.json"
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 2.0
# SIGHUP, SIGINT and SIGTERM as Python and as a shell report them, and Ctrl-C on Windows.
_ASKED_TO_END = {-1, -2, -15, 129, 130, 143, 0xC000013A}


def run_process(words: Sequence[str], folder: Path, timeout: float | None, stop: Event) -> None:
    """Run a program in `folder` with its output going to the log. Nothing that it started outlives it.

    Raises TimeoutError, Stopped, or RunFailure if it does not start or exits with a status other than 0.
    """
    with writing_to(folder), open(folder / LOG_NAME, "wb") as log:
        try:
            process = psutil.Popen(
                words,
                cwd=folder,
                env={**os.environ, "PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise RunFailure(
                f"'{words[0]}' could not be started: {error.strerror}. Check that it is installed where "
                "the run takes place; a script needs a #! line or its interpreter as the first word"
            ) from None
    try:
        with writing_to(folder), suppress(psutil.Error):
            (folder / PROCESS_NOTE).write_text(json.dumps([process.pid, process.create_time()]))
        status = _wait(process, timeout, stop)
    finally:
        _end_tree(process)
        process.wait()
        (folder / PROCESS_NOTE).unlink(missing_ok=True)
    # A queue that ends a job signals all its processes, and the solver may be the first to go.
    if status in _ASKED_TO_END and stop.wait(_GRACE_SECONDS):
        raise Stopped
    if status < 0:
        raise RunFailure(f"the solver was ended by signal {-status} ({signal.strsignal(-status)})")
    if status:
        raise RunFailure(f"the solver exited with status {status}")


def end_orphan(folder: Path) -> None:
    """End the solver that a killed command left running in `folder`: it holds a core, perhaps a licence."""
    with suppress(OSError, ValueError, psutil.Error):
        pid, created = json.loads((folder / PROCESS_NOTE).read_text())
        process = psutil.Process(pid)
        # The number may have gone to another process, or the folder be a copy of one that is in use.
        if abs(process.create_time() - created) < 1 and Path(process.cwd()).is_relative_to(folder.resolve()):
            _end_tree(process)
        (folder / PROCESS_NOTE).unlink()


def _wait(process: psutil.Popen, timeout: float | None, stop: Event) -> int:
    start = time.monotonic()
    while not stop.is_set():
        with suppress(psutil.TimeoutExpired):
            return int(process.wait(_POLL_SECONDS))
        if timeout is not None and time.monotonic() - start > timeout:
            raise TimeoutError
    raise Stopped


def _end_tree(process: psutil.Process) -> None:
    """Ask the process and its descendants to end, so that they can hand back a licence; then insist."""
    family = []
    with suppress(psutil.Error):
        family = [process, *process.children(recursive=True)] if process.is_running() else []
    for member in family:
        with suppress(psutil.Error):
            member.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    while any(map(_is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.02)
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    if sys.platform != "win32":  # The group still holds those whose parent has gone.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
