"""Sending runs to Dask workers and bringing back what they give."""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import Event, Lock

import cloudpickle
from distributed import Client, Future, KilledWorker

from calib.errors import InputError, RunError
from calib.runs.execution.dask_worker import SolverPlugin, run_on_worker
from calib.runs.execution.job_queue import JobQueue
from calib.runs.execution.wall_time import wall_time_problem
from calib.runs.folders import writing_to
from calib.runs.keys import CommandKeys
from calib.runs.run import Judge, Outcome, RunLost, Solver, Stopped

_log = logging.getLogger(__name__)
_CHECK_SECONDS = 20
_MOST_STARTS = 4
_MOST_REFUSALS = 30  # Ten minutes, in which a queue that was restarted is back.
_RESUME = "The finished runs are kept; the same command goes on from them."


class DaskExecutor:
    """Runs on the workers of a scheduler, or of a job queue. Dask gives a lost worker's run to another."""

    needs_this_thread = False

    def __init__(self, solver: Solver, keys: CommandKeys, judge: Judge) -> None:
        try:
            plugin = SolverPlugin(cloudpickle.dumps((solver, judge)))
        except Exception as error:
            raise InputError(
                f"The simulator's Python code cannot be sent to Dask workers ({error}). "
                'Put it in a file and name it as "file.py:name".'
            ) from error
        self._name = f"calib-{uuid.uuid4().hex}"
        if problem := wall_time_problem(keys):
            _log.warning("%s", problem)
        self._no_workers: str | None = None
        self._refusals = 0
        self._starts: Counter[object] = Counter()
        self._checking, self._checked, self._has_warned = Lock(), time.monotonic(), False
        with ExitStack() as stack:
            self._queue = None if keys.cluster is None else JobQueue(keys.cluster, keys.workers, stack)
            self._client = _connect(self._queue.cluster if self._queue else keys.scheduler)
            stack.callback(self._client.close)
            stack.callback(self._withdraw)
            try:
                self._client.register_plugin(plugin, name=self._name)
            except Exception as error:
                raise RunError(
                    f"The Dask cluster cannot take the solver ({error}). Its scheduler and workers need the "
                    "same versions of Python and calib as this machine."
                ) from error
            if self._queue:
                self._queue.keep_jobs()
            self._resources = stack.pop_all()

    def execute(self, values: Mapping[str, float], folder: Path, stop: Event) -> Outcome:
        try:
            future = self._client.submit(run_on_worker, self._name, dict(values), pure=False)
            outcome, files = self._result(future, values, stop)
        except (InputError, RunError, Stopped):
            raise
        except KilledWorker as error:
            raise _outlived(values) from error
        except (Exception, CancelledError) as error:
            raise RunError(
                f"The Dask cluster lost a run ({type(error).__name__}: {error}). {_RESUME}"
            ) from error
        with writing_to(folder):
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return outcome

    def close(self) -> None:
        self._resources.close()

    def _result(
        self, future: Future, values: Mapping[str, float], stop: Event
    ) -> tuple[Outcome, dict[str, bytes]]:
        done = Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(0.1) and not future.done():
            if stop.is_set():
                future.cancel()
                raise Stopped
            self._check_workers()
            if self._no_workers:
                future.cancel()
                raise RunError(f"{self._no_workers} {_RESUME}")
            if self._starts[future.key] > _MOST_STARTS:  # Dask counts only the workers that end abruptly.
                future.cancel()
                raise _outlived(values)
        return future.result()

    def _check_workers(self) -> None:
        """Now and then, replace lost jobs, and say so if there is no worker to wait for."""
        with self._checking:
            if time.monotonic() - self._checked < _CHECK_SECONDS:
                return
            self._starts = Counter(key for _, key in self._client.get_events(self._name))
            self._keep_jobs()
            self._checked = time.monotonic()
        is_empty = not self._client.nthreads()
        if is_empty and not self._has_warned and not self._no_workers:
            _log.warning(
                "Waiting for Dask workers to join %s. If their jobs have started, see the jobs' logs.",
                self._client.scheduler.address,
            )
        self._has_warned = is_empty

    def _keep_jobs(self) -> None:
        if not self._queue:
            return
        try:
            self._no_workers, self._refusals = self._queue.keep_jobs(), 0
        except RunError as error:  # The runs under way are worth more than the missing job.
            _log.warning("%s", error)
            self._refusals += 1
            if self._refusals >= _MOST_REFUSALS and not self._queue.cluster.workers:
                self._no_workers = str(error)

    def _withdraw(self) -> None:
        """Take the solver off the workers, which ends any run still going there."""
        with suppress(Exception):  # The scheduler may be gone.
            self._client.unregister_worker_plugin(self._name)


def _outlived(values: Mapping[str, float]) -> RunLost:
    return RunLost(
        f"several Dask workers in turn died during the run at {dict(values)}; give them more memory or "
        "wall time"
    )


def _connect(address: object) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RunError(
            f"simulator.scheduler: cannot reach a Dask scheduler at '{address}' ({error}). "
            "Check that it is running, and that the address is like tcp://host:8786."
        ) from error
