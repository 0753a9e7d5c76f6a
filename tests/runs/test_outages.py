"""A solver that stops working, against one that fails at some values."""

import os
import signal
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest

from calib.errors import RunError
from calib.runs import CommandKeys, FunctionSolver, Runner, RunStore
from calib.runs.folders import LOG_NAME, log_tail, search_log


class Study:
    """Runs at a = 1, 2, …, planned `batch` at a time, as a loop that chooses runs would."""

    def __init__(self, folder, fails):
        self.folder, self.fails, self.calls = folder, fails, []

    def __call__(self, values):
        self.calls.append(int(values["a"]))
        if self.fails(values["a"], len(self.calls)):
            raise ValueError("no licence")
        return pd.DataFrame({"y": [values["a"]]})

    def run(self, budget, batch=1, workers=1):
        solver, keys = FunctionSolver(self, "f"), CommandKeys(workers=workers)
        with RunStore(self.folder) as store, Runner(solver, store, keys, judge=lambda _: None) as runner:
            runner.finish_pending()
            while (n := len(store.runs("f"))) < budget:
                store.plan("f", [{"a": a + 1.0} for a in range(n, min(n + batch, budget))])
                runner.finish_pending()
            return [run.id for run in runner.runs() if run.error]


@pytest.mark.parametrize("batch", [1, 3, 30])
def test_an_outage_stops_the_study_and_costs_no_budget(tmp_path, batch):
    study = Study(tmp_path, lambda a, call: call > 1)
    for calls in (7, 13):
        with pytest.raises(RunError, match=r"(?s)stopped working.*run 1 was repeated.*no licence"):
            study.run(30, batch)
        assert len(study.calls) == calls
    study.fails = lambda a, call: a == 4
    assert study.run(30, batch) == [4]
    assert study.calls.count(1) == 3


def test_an_outage_stops_several_workers(bench):
    bench.run(1)
    bench.set("fail", *range(1, 31))
    with pytest.raises(RunError, match="stopped working"):
        bench.run(30, workers=3)
    assert len(bench.calls()) < 20
    with RunStore(bench.out) as store:
        assert len(store.pending(bench.solver().fingerprint)) == 29


@pytest.mark.parametrize("batch", [1, 40])
def test_a_region_where_the_solver_fails_does_not(tmp_path, batch):
    study = Study(tmp_path, lambda a, call: 1 < a < 25)
    assert study.run(40, batch) == list(range(2, 25))
    assert len(study.calls) == 40 + 3  # One repeat each after 5, 10 and 20 failures.
    assert study.run(40) == list(range(2, 25))
    assert len(study.calls) == 43


def test_repeats_take_the_place_of_the_last_runs_of_a_batch_that_fills_the_budget(tmp_path):
    study, keys = Study(tmp_path, lambda a, call: 1 < a < 15), CommandKeys()
    with (
        RunStore(tmp_path) as store,
        Runner(FunctionSolver(study, "f"), store, keys, judge=lambda _: None, budget=20) as runner,
    ):
        store.plan("f", [{"a": a + 1.0} for a in range(20)])
        assert runner.spent(runner.finish_pending()) == 20
        assert not store.pending("f")
    assert sorted(study.calls) == [1, 1, *range(1, 19)]


def test_first_points_that_always_fail_do_not_stop_every_resume(tmp_path):
    study = Study(tmp_path, lambda a, call: a <= 5)
    with pytest.raises(RunError, match="first 5 runs"):
        study.run(8, batch=8)
    assert study.run(8) == [1, 2, 3, 4, 5]


def test_a_point_that_kills_its_worker_stops_one_command_only(tmp_path, monkeypatch):
    monkeypatch.setattr("calib.runs.execution.executors.GRACE_SECONDS", 0)
    study = Study(tmp_path, lambda a, call: a == 2 and os._exit(1))
    with pytest.raises(RunError, match="Run 2 was lost: a worker process died"):
        study.run(3, batch=3, workers=2)
    assert study.run(3, workers=2) == [2]


def test_so_does_one_that_fills_the_disk_but_not_a_disk_that_stays_full(bench):
    full = "raise OSError(28, 'No space left on device')"
    bench.run(1)
    bench.set("do", 1, 2, text=full)
    for message in ("Run 2 was lost: the disk is full", "stopped working", "Run 2 was lost"):
        with pytest.raises(RunError, match=message):
            bench.run(2)
    (bench.folder / "do-1").unlink()
    assert [bool(run.error) for run in bench.run(2)] == [False, True]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks, to spare the imports")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_point_that_crashes_calib_itself_is_given_up(tmp_path):
    study = Study(tmp_path, lambda a, call: a == 2 and os._exit(9))
    for _ in range(2):
        if not (child := os.fork()):
            try:
                study.run(3)
            finally:
                os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert study.run(3) == [2]


def test_a_function_that_exits_has_failed_unless_calib_was_asked_to_end(tmp_path):
    assert Study(tmp_path / "exits", lambda a, call: a == 2 and sys.exit("diverged")).run(3) == [2]
    with pytest.raises(SystemExit):
        Study(tmp_path / "ended", lambda a, call: signal.raise_signal(signal.SIGTERM)).run(3)


@pytest.mark.parametrize("end", [b"\r", b"\r\n", b" "])
def test_a_huge_log_takes_little_memory(tmp_path, end):
    filler = (b"increment 1" + end) * 3_000_000
    (tmp_path / LOG_NAME).write_bytes(filler[: 2**25 - 3] + end + "*ERROR at 20 °C".encode("cp1252") + end)
    tracemalloc.start()
    line, tail = search_log(tmp_path, ["*ERROR at 20 °C"]), log_tail(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert line.endswith("*ERROR at 20 °C") and tail.endswith("*ERROR at 20 °C")
    assert end == b" " or line == "*ERROR at 20 °C"
    assert peak < 2**23


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
enum { F_SETLK = 6, F_SETLKW };
#define REFUSING(name) int name(int file, int command, void *argument) { \\
    if (command == F_SETLK || command == F_SETLKW) { errno = CAUSE; return -1; } \\
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, #name))(file, command, argument); }
REFUSING(fcntl) REFUSING(fcntl64)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="replaces a function of the C library")
@pytest.mark.parametrize("cause", ["ENOSYS", "ENOLCK"])  # Lustre without flock; NFS with no lock daemon
def test_a_file_system_with_no_locks_is_named_as_such(bench, monkeypatch, cause):
    library = bench.folder / "no_locks.so"
    words = ["cc", "-shared", "-fPIC", f"-DCAUSE={cause}", "-o", library, "-x", "c", "-"]
    try:
        subprocess.run(words, input=NO_LOCKS, text=True, check=True)
    except FileNotFoundError:
        pytest.skip("there is no C compiler")
    monkeypatch.setenv("LD_PRELOAD", str(library))
    assert "has no file locks" in bench.start(1).communicate()[1]
