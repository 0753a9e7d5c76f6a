import os
import shutil
import signal
import subprocess
import sys

import pytest

from calib.errors import RunError
from calib.runs import export_runs
from tests.runs.bench import assert_ended, is_alive, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def statuses(folder):
    return export_runs(folder).groupby("run")["status"].first().tolist()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_command_resumes_and_repeats_no_finished_run(bench, name):
    bench.set("hold", 3, 4)
    with bench.start(5, workers=2) as command:
        try:
            solvers = bench.held(3)[1:] + bench.held(4)[1:]
            with pytest.raises(RunError, match="Another calib command"):
                bench.run(5)
        finally:
            command.send_signal(getattr(signal, name))
        assert command.wait(60) != 0
    assert_ended(*solvers)
    assert statuses(bench.out) == ["finished"] * 2 + ["pending"] * 3

    bench.clear("hold")
    runs = bench.run(5)
    assert [run.table["y"][0] for run in runs] == [1, 2, 3, 4, 5]
    assert bench.calls() == [1, 2, 3, 3, 4, 4, 5]
    assert runs[2].folder.name == "0003-2"


def test_a_queue_that_signals_the_solver_first_does_not_fail_the_run(bench):
    bench.set("hold", 1)
    with bench.start(1) as command:
        _, solver, child = bench.held(1)
        os.kill(solver, signal.SIGTERM)
        os.kill(child, signal.SIGTERM)
        wait_until(lambda: not is_alive(solver))
        command.terminate()
    assert statuses(bench.out) == ["pending"]


def test_a_solver_that_reports_a_full_disk_has_not_failed(bench):
    bench.set("do", 2, text="raise OSError(28, os.strerror(28))")
    with pytest.raises(RunError, match="disk is full"):
        bench.run(3)
    assert statuses(bench.out) == ["finished", "pending", "pending"]


FILL_THE_DISK = """
try:
    with open(os.path.join(CONTROL, "out", "ballast"), "wb", buffering=0) as ballast:
        while True: ballast.write(bytes(4096))
except OSError:
    sys.exit(1)
"""


def test_a_really_full_disk(bench):
    """On a small file system of the test's own; the solver fails without saying why."""
    bench.out.mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    mount = f"mount -t tmpfs -o size=1m tmpfs '{bench.out}'"
    if not shutil.which("unshare") or subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("this machine does not let a test mount a file system of its own")
    bench.set("do", 2, text=FILL_THE_DISK)
    command = f"'{sys.executable}' -m tests.runs.bench '{bench.folder}' 3 {{}}"
    script = f"{mount}; {command} || cp -r '{bench.out}' '{bench.folder}/roomy'"
    assert "No space left" in subprocess.run([*private, script], capture_output=True, text=True).stderr

    bench.clear("do")
    bench.out = bench.folder / "roomy"
    assert [run.error for run in bench.run(3)] == [None] * 3
    assert bench.calls() == [1, 2, 2, 3]
