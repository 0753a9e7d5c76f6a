"""Where runs take place: the choice, and the executors of this machine."""

import os
import pickle
import signal
import time
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, wait
from pathlib import Path
from threading import Event, Thread
from typing import Protocol

import psutil

from calib.errors import InputError, RunError
from calib.runs.function import FunctionSolver
from calib.runs.keys import CommandKeys
from calib.runs.run import Judge, Outcome, Solver, Stopped


class Executor(Protocol):
    """Carries out runs. `execute` blocks, and is called from as many threads as there are workers."""

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        """Run once, leaving the log in `folder`; raise Stopped soon after `stop` is set."""

    def close(self) -> None:
        """End the workers, and whatever they are running."""


def start_executor(solver: Solver, keys: CommandKeys, judge: Judge) -> Executor:
    """Start the workers that the keys ask for."""
    if keys.scheduler is not None or keys.cluster is not None:
        try:
            from calib.runs.execution.dask_executor import DaskExecutor
        except ModuleNotFoundError as error:
            raise InputError(
                f"simulator.{'cluster' if keys.cluster else 'scheduler'} needs Dask ({error}). "
                "Install calib with its `cluster` extra: pqmc-calib[cluster]."
            ) from None
        return DaskExecutor(solver, keys, judge)
    if isinstance(solver, FunctionSolver) and keys.workers > 1:
        return ProcessExecutor(solver, keys.workers)
    return DirectExecutor(solver)


class DirectExecutor:
    """Runs the solver from this process; a command is a process of its own anyway."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        return self._solver.execute(values, folder, stop)

    def close(self) -> None:
        pass


class ProcessExecutor:
    """Runs a Python function in worker processes, through joblib's pool, which can send any function."""

    def __init__(self, solver: Solver, workers: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._solver = solver
        self._pool = ProcessPoolExecutor(workers, initializer=_die_with, initargs=(os.getpid(),))

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        try:
            future = self._pool.submit(_execute, self._solver, values, folder)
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
            raise RunError(
                f"A worker process died while the function was running at {dict(values)}: a crash, or too "
                "little memory. The finished runs are kept; the same command goes on from them."
            ) from error

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


def _execute(solver: Solver, values: Mapping[str, float], folder: Path) -> Outcome:
    return solver.execute(values, folder, Event())


def _die_with(pid: int) -> None:
    """Make this worker end when the command does, even by `kill -9`, and leave Ctrl-C to the command."""
    signal.signal(signal.SIGINT, lambda number, frame: None)

    def watch(parent: psutil.Process) -> None:
        try:
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    Thread(target=watch, args=(psutil.Process(pid),), daemon=True).start()
