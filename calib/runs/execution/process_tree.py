"""Ending a process together with all that it started.

Run as a script it ends the process whose number it is given, so it imports nothing from calib.
"""

import os
import signal
import sys
import time
from contextlib import suppress

import psutil

_GRACE_SECONDS = 2.0


def end_tree(process: psutil.Process) -> None:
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


if __name__ == "__main__":
    end_tree(psutil.Process(int(sys.argv[1])))
