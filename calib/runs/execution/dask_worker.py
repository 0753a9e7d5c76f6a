"""What happens on a Dask worker, which may share no disk with the command that sent the run."""

import multiprocessing
import pickle
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Lock, Thread

from distributed import Reschedule, Worker, WorkerPlugin, get_worker

from calib.errors import RunError
from calib.runs.execution.executors import DirectExecutor, Executor, ProcessExecutor
from calib.runs.folders import LOG_NAME, last_bytes, writing_to
from calib.runs.function import FunctionSolver
from calib.runs.run import Judge, Outcome, Stopped

_MOST_BYTES_BACK = 256 * 2**20
_MOST_OF_A_LOG = 16 * 2**20


class SolverPlugin(WorkerPlugin):
    """Brings the solver and its files to each worker once, late ones too, and ends its runs on leaving."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload

    def setup(self, worker: Worker) -> None:
        self.stop, self._loading = Event(), Lock()
        self._loaded: tuple[Executor, Judge] | None = None
        multiprocessing.current_process().daemon = False  # Dask's default forbids a worker any children.

    def load(self) -> tuple[Executor, Judge]:
        """Return what makes the runs here, and what judges them.

        A function gets a process of its own: Dask takes a worker whose interpreter it holds for dead.
        """
        with self._loading:
            if self._loaded is None:
                solver, judge = pickle.loads(self.payload)
                executor = ProcessExecutor if isinstance(solver, FunctionSolver) else DirectExecutor
                self._loaded = executor(solver), judge
            return self._loaded

    def teardown(self, worker: Worker) -> None:
        self.stop.set()
        if self._loaded:
            Thread(target=self._loaded[0].close).start()  # Not in the worker's event loop.


def run_on_worker(plugin_name: str, values: Mapping[str, float]) -> tuple[Outcome, dict[str, bytes]]:
    """Run once in a scratch folder. Return the outcome with the log, or with all files if the run failed."""
    worker = get_worker()
    plugin = worker.plugins.get(plugin_name)
    if not isinstance(plugin, SolverPlugin):
        raise RunError(
            f"The Dask worker {worker.address} has not received the solver. Is calib installed there?"
        )
    worker.log_event(plugin_name, worker.get_current_task())
    executor, judge = plugin.load()
    scratch = Path(worker.local_directory)
    with writing_to(scratch), tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        try:
            with _stop_when_unwanted(worker, plugin) as stop:
                outcome = executor.execute(values, folder, stop)
        except Stopped:
            raise Reschedule from None  # If the run is still wanted, another worker takes it.
        failed = outcome.error is not None or judge(outcome.table) is not None
        return outcome, _read_files(folder, "**/*" if failed else LOG_NAME)


@contextmanager
def _stop_when_unwanted(worker: Worker, plugin: SolverPlugin) -> Iterator[Event]:
    """Give an event that is set when the solver is withdrawn or the task cancelled.

    Dask cancels the tasks of a command that was killed, but lets them run on and block the worker.
    """
    task, stop = worker.state.tasks[worker.get_current_task()], Event()

    def watch() -> None:
        while not stop.wait(0.1):
            if plugin.stop.is_set() or task.state == "cancelled":
                stop.set()

    Thread(target=watch, daemon=True).start()
    try:
        yield stop
    finally:
        stop.set()


def _read_files(folder: Path, pattern: str) -> dict[str, bytes]:
    """Return the matching files, the log and then the smallest first, up to a limit that the log states."""
    paths = [path for path in folder.glob(pattern) if path.is_file()]
    files, left_out, room = {}, [], _MOST_BYTES_BACK
    for path in sorted(paths, key=lambda path: (path.name != LOG_NAME, path.stat().st_size)):
        name = path.relative_to(folder).as_posix()
        if name == LOG_NAME and (cut := path.stat().st_size - _MOST_OF_A_LOG) > 0:
            note = f"calib: the first {cut:,} bytes of this log were left on the worker\n"
            files[name] = note.encode() + last_bytes(path, _MOST_OF_A_LOG)
        elif path.stat().st_size > room:
            left_out.append(name)
        else:
            files[name] = path.read_bytes()
            room -= len(files[name])
    if left_out:
        note = f"\ncalib: too large to bring back from the worker: {', '.join(left_out)}\n"
        files[LOG_NAME] = files.get(LOG_NAME, b"") + note.encode(errors="replace")
    return files
