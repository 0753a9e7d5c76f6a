"""Against a real SLURM, which `.ci/slurm` starts."""

import ctypes
import multiprocessing
import os
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from calib.errors import RunError
from calib.runs.execution.wall_time import seconds
from tests.runs.bench import assert_ended, wait_until
from tests.runs.test_runner import run_function

pytestmark = pytest.mark.skipif(not os.environ.get("CALIB_TEST_SLURM"), reason="needs .ci/slurm")


def ask(*words):
    return subprocess.check_output(words, text=True)


def jobs():
    return ask("squeue", "-h", "-o", "%i").split()


@pytest.fixture
def cluster(bench, monkeypatch):
    (bench.folder / "two words").mkdir()
    monkeypatch.chdir(bench.folder / "two words")
    monkeypatch.setattr("calib.runs.execution.dask_executor._CHECK_SECONDS", 1)
    yield {"kind": "slurm", "cores": 4, "memory": "2GB", "interface": "lo"}
    wait_until(lambda: not jobs())


def test_runs_get_the_job_s_cores(bench, cluster):
    bench.set("do", 1, text="print(*(os.environ[n + '_NUM_THREADS'] for n in ('OMP', 'MKL', 'OPENBLAS')))")
    runs = bench.run(4, workers=2, cluster=cluster)
    assert [run.table["y"][0] for run in runs] == [1, 2, 3, 4]
    assert runs[0].log_tail.endswith("4 4 4")


def test_the_scheduler_takes_only_those_with_its_keys(bench, cluster):
    from distributed import Client, Security

    bench.set("hold", 1)
    with ThreadPoolExecutor() as thread:
        runs = thread.submit(bench.run, 1, cluster=cluster)
        child = bench.held(1)[2]
        try:
            script = ask("scontrol", "write", "batch_script", jobs()[0], "-")
            address = re.search(r"tls://(127\.0\.0\.1:\d+)", script)[1]
            with pytest.raises(OSError):
                Client(f"tcp://{address}", timeout=2)
            with pytest.raises(OSError):
                Client(f"tls://{address}", timeout=2, security=Security.temporary())
            assert {path.stat().st_mode & 0o77 for path in Path().glob(".calib-keys-*")} == {0}
        finally:
            os.kill(child, 9)
        assert runs.result()[0].error is None
    assert not list(Path().glob(".calib-keys-*"))


@pytest.mark.parametrize("logs", [{}, {"log_directory": "logs"}])
def test_jobs_that_never_join_end_the_wait(bench, cluster, logs):
    prologue = ["echo 'module: no calculix' >&2; exit 1"]
    with pytest.raises(RunError, match=r"(?s)6 jobs in a row.*Its log is .*\d\.(out|err).*no calculix"):
        bench.run(2, workers=2, cluster={**cluster, **logs, "job_script_prologue": prologue})


def test_a_job_that_waits_is_waited_for_and_one_cancelled_there_is_replaced(bench, cluster):
    with ThreadPoolExecutor() as thread:
        runs = thread.submit(bench.run, 1, cluster={**cluster, "queue": "held"})
        wait_until(jobs)
        first = jobs()
        with pytest.raises(TimeoutError):
            runs.result(5)
        assert jobs() == first
        ask("scancel", *first)
        wait_until(lambda: jobs() not in ([], first))
        ask("scontrol", "update", f"job={jobs()[0]}", "partition=short")
        assert runs.result(120)[0].error is None


@pytest.mark.parametrize("processes", [1, 2])
def test_a_job_that_ends_in_a_run_is_replaced(bench, cluster, processes):
    bench.set("hold", 1)
    with ThreadPoolExecutor() as thread:
        runs = thread.submit(bench.run, 1, cluster={**cluster, "processes": processes})
        pids = bench.held(1)
        bench.clear("hold")
        ask("scancel", *jobs())
        assert runs.result(120)[0].error is None
    assert_ended(*pids)


def test_a_run_longer_than_the_wall_time_ends_the_wait(bench, cluster):
    bench.set("hold", 1)
    with pytest.raises(RunError, match="more memory or wall time"):
        bench.run(1, cluster={**cluster, "walltime": "1"})


def test_a_function_may_hold_the_interpreter_and_start_processes(bench, cluster):
    import dask

    def function(values):
        if not values["a"]:
            ctypes.PyDLL(None).sleep(20)
        with multiprocessing.Pool(2) as pool:
            return {"y": pool.map(abs, [-1, values["a"]])}

    with dask.config.set({"distributed.scheduler.worker-ttl": "5s"}):
        runs = run_function(bench.out, function, cluster=cluster)
    assert [run.table["y"].tolist() for run in runs] == [[1, 0], [1, 1], [1, 2]]


@pytest.mark.parametrize("text", ["90", "2:30", "1:02:00", "1-2", "1-2:03", "1-2:03:00"])
def test_wall_times_are_read_as_slurm_reads_them(text):
    job = ask("sbatch", "--parsable", "-p", "held", "-t", text, "--wrap", "true").strip()
    limit = re.search(r"TimeLimit=(?:(\d+)-)?(\d+):(\d+):(\d+)", ask("scontrol", "show", "job", job))
    ask("scancel", job)
    assert seconds(text, "slurm") == sum(
        int(n) * s for n, s in zip(limit.groups(0), (86400, 3600, 60, 1), strict=True)
    )
