"""A test bench: a small real solver whose runs can be counted, held up and made to fail.

Run as a script, it is a command that brings a study's runs to an end: bench.py FOLDER RUNS KEYS_AS_JSON
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil

from calib.errors import RunError
from calib.runs import CommandKeys, CommandSolver, Runner, RunStore
from calib.tables import ReadOptions

# A file "hold-3" makes the run at a = 3 wait, with a child; "fail-3" makes it fail; "do-3" is code it runs.
SOLVER = """
import os, subprocess, sys, time
a = float(open("deck.txt").read().split("=")[1])
def control(name): return os.path.join(CONTROL, "%s-%g" % (name, a))
with open(os.path.join(CONTROL, "calls"), "a") as calls: calls.write("%g\\n" % a)
print("solving", a, flush=True)
if os.path.exists(control("hold")):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"], start_new_session=True)
    with open(control("tmp"), "w") as pids: pids.write("%d %d %d" % (os.getppid(), os.getpid(), child.pid))
    os.replace(control("tmp"), control("pids"))
    child.wait()
if os.path.exists(control("fail")):
    open("partial.dat", "w").write("half")
    sys.exit("no licence")
if os.path.exists(control("do")): exec(open(control("do")).read())
with open("out.csv", "w") as out: out.write("x,y\\n0.5,%r\\n1.5,%r\\n" % (a, 2 * a))
"""


class Bench:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        if not (folder / "solver.py").exists():
            (folder / "solver.py").write_text(f"CONTROL = {str(folder)!r}{SOLVER}")
            (folder / "deck.txt").write_text("a = {{ a }}\n")

    def keys(self, **keys):
        command = [sys.executable, "-S", "solver.py"]
        return CommandKeys(**{"command": command, "templates": ["deck.txt"], "output": "out.csv", **keys})

    def solver(self, **keys):
        return CommandSolver(self.keys(**keys), self.folder, ReadOptions())

    def run(self, count, judge=lambda table: None, on_finish=None, **keys):
        """Bring the runs at a = 1 … count to an end, and return all runs."""
        solver = self.solver(**keys)
        with (
            RunStore(self.out) as store,
            Runner(solver, store, self.keys(**keys), judge=judge, on_finish=on_finish) as runner,
        ):
            known = len(store.runs(solver.fingerprint)) + len(store.pending(solver.fingerprint))
            store.plan(solver.fingerprint, [{"a": a + 1.0} for a in range(known, count)])
            runner.finish_pending()
            return runner.runs()

    def start(self, count, **keys):
        """Do the same in a process of its own."""
        words = [sys.executable, "-m", __name__, str(self.folder), str(count), json.dumps(keys)]
        return subprocess.Popen(words, stderr=subprocess.PIPE, text=True, cwd=Path(__file__).parents[2])

    def set(self, control, *values, text=""):
        for a in values:
            (self.folder / f"{control}-{a}").write_text(text)

    def clear(self, control):
        for path in self.folder.glob(f"{control}-*"):
            path.unlink()

    def calls(self):
        return sorted(int(a) for a in (self.folder / "calls").read_text().split())

    def held(self, a):
        """Wait until the run at `a` is held; return the pids of its launcher, itself and its child."""
        wait_until((self.folder / f"pids-{a}").exists)
        return [int(pid) for pid in (self.folder / f"pids-{a}").read_text().split()]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_ended(*pids):
    wait_until(lambda: not any(map(is_alive, pids)))


if __name__ == "__main__":
    import signal

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A test run in the background ignores it.
    try:
        Bench(Path(sys.argv[1])).run(int(sys.argv[2]), **json.loads(sys.argv[3]))
    except RunError as error:
        sys.exit(str(error))
