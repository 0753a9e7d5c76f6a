"""Speed-up from more workers, with a solver that only waits: python -m benchmarks.workers

Each figure is the time of one local worker over the time of that many workers, for the same batch, from
the start of the batch until its last run is stored. The Dask cluster is on this machine and already up.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
from pathlib import Path

from calib.runs import CommandKeys, CommandSolver, Runner, RunStore
from calib.tables import ReadOptions

WORKERS = (1, 2, 4, 8, 16)
SOLVER = "import sys, time; time.sleep(float(sys.argv[1])); open('out.csv', 'w').write('x,y\\n1,2\\n')"


def batch_seconds(runs: int, wait: float, workers: int, scheduler: str | None = None) -> float:
    """Return the wall time of a batch of runs that each wait for `wait` seconds."""
    command = [sys.executable, "-S", "-c", SOLVER, "{{ wait }}"]
    keys = CommandKeys(command=command, output="out.csv", workers=workers, scheduler=scheduler)
    with tempfile.TemporaryDirectory() as folder, RunStore(Path(folder)) as store:
        solver = CommandSolver(keys, Path(folder), ReadOptions())
        with Runner(solver, store, keys, judge=lambda table: None) as runner:
            store.plan(solver.fingerprint, [{"wait": wait}] * runs)
            start = time.perf_counter()
            errors = [run.error for run in runner.finish_pending() if run.error]
            seconds = time.perf_counter() - start
    if errors:
        raise RuntimeError(errors[0])
    return seconds


def main() -> None:
    from distributed import LocalCluster

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=32, help="runs in the batch")
    parser.add_argument("--wait", type=float, default=4.0, help="seconds that each run waits")
    options = parser.parse_args()
    runs, wait = options.runs, options.wait
    print(f"{runs} runs of {wait:g} s; {os.cpu_count()} cores, {platform.system()} {platform.machine()}\n")
    print(
        "| Workers | Local time (s) | Local speed-up | Dask time (s) | Dask speed-up |\n" + "|---" * 5 + "|"
    )
    with LocalCluster(
        n_workers=max(WORKERS),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        places = (None, cluster.scheduler_address)
        for scheduler in places:  # Every worker imports calib once, which is not timed.
            batch_seconds(max(WORKERS), wait, max(WORKERS), scheduler)
        serial = None
        for workers in WORKERS:
            local, dask = (batch_seconds(runs, wait, workers, scheduler) for scheduler in places)
            serial = serial or local
            row = f"| {workers} | {local:.1f} | {serial / local:.1f} | {dask:.1f} | {serial / dask:.1f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
