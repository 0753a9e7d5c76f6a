"""Carrying out the runs that a store has pending."""

import logging
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Self

from calib.errors import InputError, RunError
from calib.runs.execution.executors import DirectExecutor, Executor, start_executor
from calib.runs.execution.failures import hopeless_error, is_hopeless
from calib.runs.execution.signals import unwinding_on_termination
from calib.runs.folders import fresh_folder
from calib.runs.function import FunctionSolver
from calib.runs.keys import CommandKeys
from calib.runs.run import Judge, Outcome, Run, Solver
from calib.runs.store.store import RunStore

_log = logging.getLogger(__name__)


class Runner:
    """Runs a solver on `keys.workers` workers, and stores each run as soon as it ends.

    Entering it makes pending again the runs that deserve another try: those that timed out under a shorter
    limit, and all of them if the solver has never worked. `judge` says why a table is of no use; its verdict
    depends on the experiment, so it is applied to the runs given out and is not stored.
    """

    def __init__(
        self,
        solver: Solver,
        store: RunStore,
        keys: CommandKeys,
        *,
        judge: Judge,
        on_finish: Callable[[Run], None] | None = None,
    ) -> None:
        if isinstance(solver, FunctionSolver) and keys.timeout is not None:
            raise InputError("simulator.timeout applies to a `command`, not to a `function`. Remove it.")
        self._solver, self._store, self._keys = solver, store, keys
        self._judge, self._on_finish = judge, on_finish
        self._executor: Executor | None = None

    def __enter__(self) -> Self:
        store, fingerprint = self._store, self._solver.fingerprint
        store.use(fingerprint)
        runs, pending = self.runs(), dict(store.pending(fingerprint))
        if is_hopeless(runs, pending) or not (pending or any(run.error is None for run in runs)):
            store.retry(run.id for run in runs)
        store.forget_timed_out(fingerprint, self._keys.timeout)
        return self

    def __exit__(self, *exception: object) -> None:
        self._close_executor()

    def runs(self) -> list[Run]:
        """Return every stored run of this solver, judged."""
        return [self._judged(run) for run in self._store.runs(self._solver.fingerprint)]

    def finish_pending(self) -> list[Run]:
        """Carry out the pending runs and return them, judged, in the order of their ids."""
        pending = dict(self._store.pending(self._solver.fingerprint))
        if not pending:
            return []
        runs, stop = self.runs(), Event()
        active: dict[Future[Outcome], tuple[int, Path]] = {}
        earlier = len(runs)
        with unwinding_on_termination(), ThreadPoolExecutor(self._keys.workers) as threads:
            try:
                self._work(pending, runs, active, threads, stop)
            except BaseException:
                stop.set()
                threads.shutdown()
                # Some may have ended just in time. A failure now may be the interruption's doing.
                for future, (id, folder) in active.items():
                    if future.exception() is None and future.result().error is None:
                        with suppress(RunError, ValueError):
                            self._record(id, folder, future.result())
                self._close_executor()
                raise
        return sorted(runs[earlier:], key=lambda run: run.id)

    def _work(
        self,
        pending: dict[int, dict[str, float]],
        runs: list[Run],
        active: dict[Future[Outcome], tuple[int, Path]],
        threads: ThreadPoolExecutor,
        stop: Event,
    ) -> None:
        """Keep the workers busy, moving each run from `pending` through `active` to `runs`."""
        self._executor = self._executor or start_executor(self._solver, self._keys, self._judge)
        waiting = deque(pending.items())
        trouble: RunError | None = None
        while waiting or active:
            while waiting and len(active) < self._keys.workers:
                id, values = waiting.popleft()
                folder = fresh_folder(self._store.folder / "runs" / f"{id:04d}")
                future: Future[Outcome] = Future()
                if isinstance(self._executor, DirectExecutor) and isinstance(self._solver, FunctionSolver):
                    # In this thread, where Ctrl-C and a debugger can reach it.
                    future.set_result(self._executor.execute(values, folder, stop))
                else:
                    future = threads.submit(self._executor.execute, values, folder, stop)
                active[future] = id, folder
            for future in wait(active, timeout=0.5, return_when=FIRST_COMPLETED).done:
                id, folder = active[future]
                try:
                    outcome = future.result()
                except RunError as error:  # No fault of the solver's: start no more, but waste none.
                    del active[future]
                    waiting.clear()
                    if active and trouble is None:
                        _log.warning("%s Waiting for the runs under way; Ctrl-C ends them.", error)
                    trouble = trouble or error
                    continue
                run = self._record(id, folder, outcome)
                del active[future], pending[id]
                runs.append(self._judged(run))
                if self._on_finish:
                    self._on_finish(runs[-1])
            if is_hopeless(runs, pending):
                raise hopeless_error(runs)
        if trouble:
            raise trouble

    def _record(self, id: int, folder: Path, outcome: Outcome) -> Run:
        return self._store.finish(id, folder=_unless_empty(folder), **vars(outcome))

    def _judged(self, run: Run) -> Run:
        return run if run.error or run.table is None else replace(run, error=self._judge(run.table))

    def _close_executor(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.close()


def try_run(solver: Solver, values: Mapping[str, float], folder: Path) -> Run:
    """Do one run on this machine, with no store. If `folder` holds anything, a new one beside it is used."""
    values = solver.as_written(values)
    folder = folder.absolute() if folder.is_dir() and not any(folder.iterdir()) else fresh_folder(folder)
    with unwinding_on_termination():
        outcome = solver.execute(values, folder, Event())
    return Run(0, values, outcome.table, outcome.error, outcome.log_tail, folder, outcome.seconds)


def _unless_empty(folder: Path) -> Path | None:
    try:
        folder.rmdir()
    except OSError:
        return folder
    return None
