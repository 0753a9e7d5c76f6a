"""What starting and ending a program takes on Windows."""

import ctypes
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import wintypes

import psutil

CREATE_SUSPENDED = 0x4
_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE, _BREAKAWAY_OK = 0x2000, 0x800
_PROCESS_SET_QUOTA, _PROCESS_TERMINATE = 0x100, 0x1


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("active_processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (("basic", _BasicLimits), ("io", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))


def command_line(words: Sequence[str]) -> tuple[str, dict[str, str]]:
    """Return the line that starts these words, and the environment variables that it needs.

    Windows hands a batch file to cmd.exe, which takes a bare & or ^ for its own and expands %NAME% even
    within quotes. It expands only once, so a word with a % travels in a variable.
    """
    if not words[0].lower().endswith((".bat", ".cmd")):
        return subprocess.list2cmdline(words), {}
    variables, quoted = {}, []
    for position, word in enumerate(words):
        text = word.replace('"', '""')
        if "%" in word:
            variables[f"CALIB_WORD_{position}"], text = text, f"%CALIB_WORD_{position}%"
        quoted.append(f'"{text}"' if not word or re.search(r'[\s&|<>^()%"]', word) or not position else text)
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{" ".join(quoted)}"', variables


@contextmanager
def in_job(process: psutil.Process) -> Iterator[None]:
    """Let a suspended process start in a job object, whose members all end on leaving or when this one does.

    The job holds the orphans of a launcher too, which no list of children shows.
    """
    if sys.platform != "win32":
        raise NotImplementedError("Only Windows has job objects.")
    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = wintypes.HANDLE
    job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
    member = wintypes.HANDLE(kernel.OpenProcess(_PROCESS_SET_QUOTA | _PROCESS_TERMINATE, False, process.pid))
    limits = _ExtendedLimits(_BasicLimits(flags=_KILL_ON_JOB_CLOSE | _BREAKAWAY_OK))
    try:
        # Where a job of our own parent's forbids this, the run goes ahead, and only its tree is ended.
        kernel.SetInformationJobObject(
            job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
        )
        kernel.AssignProcessToJobObject(job, member)
        process.resume()
        yield
    finally:
        kernel.TerminateJobObject(job, 1)
        kernel.CloseHandle(member)
        kernel.CloseHandle(job)
