"""What only Windows can show. `.ci/wine` runs these on Linux."""

import os
import sys
import time
from pathlib import Path

import pytest

from calib.errors import RunError
from calib.runs import CommandKeys, CommandSolver, export_runs, try_run
from calib.tables import ReadOptions
from tests.results.test_folder import FIRST, SECOND, contents, write
from tests.runs.bench import wait_until

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")

ECHO = "import sys; print(sys.argv[1:]); open('out.csv', 'w').write('x,y\\n1,2\\n')"


def launch(study, command, script=ECHO, **keys):
    study.mkdir(exist_ok=True)
    (study / "run.bat").write_text(f'@"{sys.executable}" go.py %*\n')
    (study / "go.py").write_text(script)
    keys = CommandKeys(command=command, files=["go.py"], output="out.csv", **keys)
    solver = CommandSolver(keys, study, ReadOptions())
    solver.check_program()
    return try_run(solver, {}, study / "trial")


@pytest.mark.parametrize("is_current", [True, False])
def test_a_batch_file_may_be_named_without_its_extension(tmp_path, monkeypatch, is_current):
    monkeypatch.chdir(tmp_path if is_current else tmp_path.parent)
    assert launch(tmp_path, ["run"]).error is None


@pytest.mark.parametrize("name", ["R&D", "R & D (2)", "a^b"])
def test_a_batch_file_runs_under_any_folder(tmp_path, name):
    words = ["job=a", "two words", "x&y"]
    run = launch(tmp_path / name, ["run.bat", *words])
    assert (run.error, run.log_tail) == (None, str(words))


ORPHAN = """
import os, subprocess, sys, time
beat = "import time\\nfor _ in range(600): open('beat', 'a').write('.'); time.sleep(0.05)"
launcher = f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {beat!r}])"
subprocess.run([sys.executable, "-c", launcher])
while not os.path.exists("beat"): time.sleep(0.05)
"""


def assert_no_more_beats(path):
    def is_still():
        size = path.stat().st_size
        time.sleep(1)
        return path.stat().st_size == size

    wait_until(is_still)
    assert path.stat().st_size < 400


def test_a_launcher_s_orphans_end_with_the_run(tmp_path):
    assert_no_more_beats(launch(tmp_path, ["run.bat"], ORPHAN).folder / "beat")


def test_and_when_calib_is_killed(bench):
    bench.set("do", 1, text=f"{ORPHAN}\ntime.sleep(30)")
    beat = bench.out / "runs" / "0001" / "beat"
    with bench.start(1) as command:
        try:
            wait_until(beat.exists)
        finally:
            command.kill()
    assert_no_more_beats(beat)


def test_runs_are_exported_from_a_share(bench):
    bench.run(1)
    share = Path(rf"\\localhost\{bench.out.drive[0]}$", *bench.out.parts[1:])
    if not os.path.exists(share):
        pytest.skip("this machine does not share its drives")
    assert export_runs(share)["y"].tolist() == [1, 2]


def test_an_open_file_leaves_the_earlier_result_whole(tmp_path):
    write(tmp_path, FIRST, 1)
    before = contents(tmp_path)
    with open(tmp_path / "samples.csv"), pytest.raises(RunError, match=r"samples\.csv"):
        write(tmp_path, SECOND, 2)
    assert contents(tmp_path) == before
