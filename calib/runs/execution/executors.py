"""What carries out runs, and the executors of this machine."""

import multiprocessing
import os
import pickle
import signal
import time
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, wait
from pathlib import Path
from queue import Empty, LifoQueue
from threading import Event, Thread
from typing import Any, Protocol

import psutil

from calib.errors import InputError
from calib.runs.execution.process import GRACE_SECONDS
from calib.runs.function import FunctionSolver
from calib.runs.run import Outcome, RunLost, Solver, Stopped


class Executor(Protocol):
    """Carries out runs. `execute` blocks, and is called from as many threads as there are workers."""

    needs_this_thread: bool
    """Whether to call it from the caller's own thread instead, where Ctrl-C and a debugger can reach it."""

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        """Run once, leaving the log in `folder`; raise Stopped soon after `stop` is set."""

    def close(self) -> None:
        """End the workers, and whatever they are running."""


class DirectExecutor:
    """Runs the solver from this process; a command is a process of its own anyway."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self.needs_this_thread = isinstance(solver, FunctionSolver)

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        return self._solver.execute(values, folder, stop)

    def close(self) -> None:
        pass


class ProcessExecutor:
    """Runs a Python function in worker processes, through joblib's pool, which can send any function.

    Each process is a pool of its own, so that a crash takes no other run with it.
    """

    needs_this_thread = False

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._idle: LifoQueue[Any] = LifoQueue()

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        from joblib.externals.loky import ProcessPoolExecutor

        try:
            pool = self._idle.get_nowait()
        except Empty:
            pool = ProcessPoolExecutor(1, initializer=_die_with, initargs=(os.getpid(),))
        try:
            outcome = self._outcome(pool, values, folder, stop)
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        self._idle.put(pool)
        return outcome

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().shutdown(kill_workers=True)

    def _outcome(self, pool: Any, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        try:
            future = pool.submit(_execute, self._solver, values, folder)
            while not wait([future], timeout=0.1).done:
                if stop.is_set():
                    raise Stopped
            return future.result()
        except pickle.PicklingError as error:
            raise InputError(
                "simulator.workers: the function cannot be sent to other processes, as it holds something "
                'like an open file or a lock. Set workers = 1, or name it as "model.py:name".'
            ) from error
        except BrokenExecutor as error:
            if stop.wait(GRACE_SECONDS):
                raise Stopped from None
            raise RunLost(
                f"a worker process died while the function was running at {dict(values)} (a crash, or too "
                "little memory)"
            ) from error


def _execute(solver: Solver, values: Mapping[str, float], folder: Path) -> Outcome:
    return solver.execute(values, folder, Event())


def _die_with(pid: int) -> None:
    """Make this worker end when the command does, even by `kill -9`, and leave Ctrl-C to the command."""
    signal.signal(signal.SIGINT, lambda number, frame: None)
    multiprocessing.set_start_method(None, force=True)  # The function gets the usual one, and not joblib's.

    def watch(parent: psutil.Process) -> None:
        try:
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    Thread(target=watch, args=(psutil.Process(pid),), daemon=True).start()
