import multiprocessing
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from calib.errors import InputError, RunError
from calib.runs import CommandKeys, Runner, RunStore, export_runs
from calib.runs.execution.wall_time import wall_time_problem
from tests.runs.bench import assert_ended
from tests.runs.test_runner import run_function

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell and signals")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("workers")),
    ) as cluster:
        yield cluster.scheduler_address


def test_workers_need_none_of_the_study_s_files(bench, scheduler):
    (bench.folder / "post.py").write_text(
        "import pandas, name\nread = lambda at: pandas.read_csv(at / name.OUT)"
    )
    (bench.folder / "name.py").write_text("OUT = 'out.csv'")
    bench.set("fail", 2)
    keys = {"scheduler": scheduler, "workers": 2, "output": None, "reader": "post.py:read"}
    solver = bench.solver(**keys)
    for name in ("post.py", "name.py", "solver.py", "deck.txt"):
        (bench.folder / name).unlink()

    def judge(table):
        return "cut short" if table["y"][0] == 3 else None

    with RunStore(bench.out) as store, Runner(solver, store, CommandKeys(**keys), judge=judge) as runner:
        store.plan(solver.fingerprint, [{"a": 1}, {"a": 2}, {"a": 3}])
        good, failed, short = runner.finish_pending()
    assert good.table["y"].tolist() == [1, 2]
    assert [path.name for path in good.folder.iterdir()] == ["calib-solver.log"]
    assert "no licence" in (failed.folder / "calib-solver.log").read_text()
    assert (failed.folder / "partial.dat").read_text() == "half"
    assert (short.error, (short.folder / "out.csv").exists()) == ("cut short", True)


def test_an_interruption_ends_the_runs_on_the_workers(bench, scheduler):
    def interrupt(run):
        bench.held(2)
        raise KeyboardInterrupt

    bench.set("hold", 2)
    with pytest.raises(KeyboardInterrupt):
        bench.run(2, scheduler=scheduler, workers=2, on_finish=interrupt)
    assert_ended(*bench.held(2)[1:])
    assert export_runs(bench.out)["status"].tolist() == ["finished", "finished", "pending"]


def test_a_killed_command_does_not_block_the_workers(bench, scheduler):
    bench.set("hold", 1)
    with bench.start(1, scheduler=scheduler) as command:
        try:
            solvers = bench.held(1)[1:]
        finally:
            command.kill()
    assert_ended(*solvers)


def test_the_run_of_a_killed_worker_goes_to_another(bench, scheduler):
    bench.set("hold", 2)
    with ThreadPoolExecutor() as thread:
        runs = thread.submit(bench.run, 4, scheduler=scheduler, workers=2)
        pids = bench.held(2)
        bench.clear("hold")
        os.kill(pids[0], signal.SIGKILL)
        assert [run.error for run in runs.result(120)] == [None] * 4
    assert_ended(*pids)
    assert bench.calls() == [1, 2, 2, 3, 4]


def test_the_end_of_a_huge_log_comes_back(bench, scheduler):
    bench.set("do", 1, text="os.lseek(1, 2**24 + 2**20, 0); sys.exit('diverged')")
    log = (bench.run(1, scheduler=scheduler)[0].folder / "calib-solver.log").read_bytes()
    assert log.startswith(b"calib: the first ") and log.endswith(b"diverged\n") and len(log) < 2**24 + 100


def test_a_function_has_a_process_of_its_own_and_may_start_more(tmp_path, scheduler):
    """In the worker's, holding the interpreter would stop the heartbeat."""

    def function(values):
        with multiprocessing.Pool(1) as pool:
            return {"y": pool.map(abs, [-values["a"]]), "pid": [os.getpid()]}

    runs = run_function(tmp_path, function, scheduler=scheduler)
    assert [run.table["y"][0] for run in runs] == [0, 1, 2]
    with distributed.Client(scheduler, set_as_default=False) as client:
        assert not set(client.run(os.getpid).values()) & {run.table["pid"][0] for run in runs}
    assert_ended(int(runs[0].table["pid"][0]))


def test_an_address_that_is_none_is_explained(bench):
    with pytest.raises(RunError, match="cannot reach a Dask scheduler"):
        bench.run(1, scheduler="nonsense://127.0.0.1:1")


@pytest.fixture
def queue(bench, monkeypatch):
    """Stand-ins for the queues' commands, which start a job script here and now."""
    pytest.importorskip("dask_jobqueue")
    job = bench.folder / "job"
    submit = (
        f"""cp "$1" "{job}.sh"; sh -c 'exec bash "{job}.sh" >slurm-$$.out 2>&1' >/dev/null 2>&1 & echo $!"""
    )
    (bench.folder / "two words").mkdir()
    monkeypatch.chdir(bench.folder / "two words")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    monkeypatch.setattr("calib.runs.execution.dask_executor._CHECK_SECONDS", 0.2)
    (bench.folder / "bin").mkdir()
    is_there = "for id; do :; done; ps -o stat= -p $id | grep -qv Z"
    commands = {
        **dict.fromkeys(["sbatch", "qsub"], submit),
        **dict.fromkeys(["scancel", "qdel"], "kill $1"),
        "squeue": f"{is_there} && echo RUNNING; exit 0",
        "qstat": f'{is_there} && echo "job_state = R" || {{ echo "qstat: Unknown Job Id" >&2; exit 153; }}',
    }
    for name, body in commands.items():
        (bench.folder / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (bench.folder / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{bench.folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    return {
        "cores": 4,
        "memory": "4GB",
        "queue": "short",
        "nanny": False,
        "local_directory": str(bench.folder / "scratch"),
        "scheduler_options": {"host": "127.0.0.1"},
        "worker_extra_args": ["--host", "127.0.0.1", "--no-dashboard"],
    }


@pytest.mark.parametrize(("kind", "line"), [("slurm", "#SBATCH -p short"), ("pbs", "#PBS -q short")])
def test_a_job_queue_provides_the_workers(bench, queue, kind, line):
    bench.set("do", 1, text="print(os.environ['MKL_NUM_THREADS'], os.getppid())")
    runs = bench.run(2, cluster={"kind": kind, **queue})
    assert [run.table["y"][0] for run in runs] == [1, 2]
    script = (bench.folder / "job.sh").read_text()
    assert line in script and " tls://127.0.0.1:" in script and not list(Path().glob(".calib-keys-*"))
    assert runs[0].log_tail.split()[-2] == "4"
    assert_ended(int(runs[0].log_tail.split()[-1]))


def test_a_job_that_ends_early_is_replaced(bench, queue, monkeypatch):
    import dask

    bench.set("do", 1, text="os.remove(control('do')); os.kill(os.getppid(), 9); time.sleep(60)")
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}):
        assert bench.run(1, cluster={"kind": "slurm", **queue})[0].error is None
    assert bench.calls() == [1, 1]


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_jobs_that_never_join_end_the_wait(bench, queue, kind):
    cluster = {"kind": kind, "job_script_prologue": ["echo no such module; exit 1"], **queue}
    with pytest.raises(RunError, match=r"(?s)3 jobs in a row.*Its log is .*slurm-\d+\.out.*no such module"):
        bench.run(1, cluster=cluster)
    assert export_runs(bench.out)["status"].tolist() == ["pending"]


@pytest.mark.parametrize(
    ("cluster", "seconds"),
    [
        ({"kind": "slurm"}, 1800),
        ({"kind": "slurm", "walltime": 90}, 5400),
        ({"kind": "slurm", "walltime": "1-2"}, 93600),
        ({"kind": "slurm", "job_extra_directives": ["--time=02:00:00"]}, 7200),
        ({"kind": "pbs", "walltime": "90"}, 90),
        ({"kind": "pbs", "walltime": "10:30"}, 630),
    ],
)
def test_a_wall_time_must_reach_the_timeout(cluster, seconds):
    assert wall_time_problem(CommandKeys(cluster=cluster, timeout=seconds)) is None
    assert f"is {seconds} s" in wall_time_problem(CommandKeys(cluster=cluster, timeout=seconds + 1))


def test_a_queue_s_complaints_are_passed_on(bench, queue):
    with pytest.raises(InputError, match="wall_time"):
        bench.run(1, cluster={"kind": "slurm", "wall_time": "1:00", **queue})
    (bench.folder / "bin" / "sbatch").write_text("#!/bin/sh\necho invalid partition >&2; exit 1\n")
    with pytest.raises(RunError, match="invalid partition"):
        bench.run(1, cluster={"kind": "slurm", **queue})
