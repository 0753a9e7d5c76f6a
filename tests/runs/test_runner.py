import os
import threading

import pandas as pd
import pytest

from calib.errors import InputError, RunError
from calib.runs import CommandKeys, FunctionSolver, Runner, RunStore


def failures(runs):
    return [run.id for run in runs if run.error]


def test_runs_are_reused_until_the_deck_changes(bench):
    ended = []
    bench.run(2, on_finish=ended.append)
    runs = bench.run(4, workers=3, timeout=100, on_finish=ended.append)
    assert (
        [run.table["y"][0] for run in runs]
        == bench.calls()
        == sorted(run.id for run in ended)
        == [1, 2, 3, 4]
    )
    (bench.folder / "deck.txt").write_text("A = {{ a }}\n")
    assert [run.id for run in bench.run(1)] == [5]
    (bench.folder / "deck.txt").write_text("a = {{ a }}\n")
    assert len(bench.run(4)) == 4
    assert bench.calls() == [1, 1, 2, 3, 4]


def test_workers_run_side_by_side(bench):
    meet = "while len(open(os.path.join(CONTROL, 'calls')).readlines()) < 3: time.sleep(0.01)"
    bench.set("do", 1, 2, 3, text=meet)
    assert failures(bench.run(3, workers=3, timeout=60)) == []


def test_a_failed_run_is_kept_and_not_repeated(bench):
    bench.set("fail", 2)
    bench.run(3)
    failed = bench.run(3)[1]
    assert failed.log_tail == "solving 2.0\nno licence"
    assert (failed.folder / "partial.dat").exists()
    assert bench.calls() == [1, 2, 3]


def test_the_judge_is_asked_again_on_reading(bench):
    assert failures(bench.run(2, judge=lambda table: "cut short" if table["y"][0] > 1 else None)) == [2]
    assert failures(bench.run(2)) == []
    assert bench.calls() == [1, 2]


def test_a_solver_that_never_works_stops_early_and_is_tried_again(bench):
    bench.set("fail", *range(1, 9))
    with pytest.raises(RunError, match=r"(?s)first 5 runs.*status 1.*a = 1.*0001.*no licence"):
        bench.run(8)
    assert bench.calls() == [1, 2, 3, 4, 5]
    bench.clear("fail")
    runs = bench.run(8)
    assert (len(runs), failures(runs)) == (8, [])
    assert (bench.out / "runs" / "0001" / "partial.dat").exists()


def test_tables_that_were_all_judged_useless_serve_a_mended_study(bench):
    with pytest.raises(RunError, match="no column 'z'"):
        bench.run(3, judge=lambda table: "no column 'z'")
    assert failures(bench.run(3)) == []
    assert bench.calls() == [1, 2, 3]


def test_quick_failures_do_not_condemn_a_slow_success(bench):
    bench.set("fail", *range(2, 9))
    bench.set("do", 1, text="while not os.path.exists(os.path.join(CONTROL, 'go-8')): time.sleep(0.01)")
    runs = bench.run(8, workers=2, timeout=60, on_finish=lambda run: bench.set("go", run.id))
    assert failures(runs) == list(range(2, 9))


def test_a_timed_out_run_is_retried_only_with_more_time(bench):
    bench.run(1)
    bench.set("hold", 2)
    assert failures(bench.run(2, timeout=0.2)) == [2]
    bench.clear("hold")
    assert bench.run(2, timeout=0.2)[1].folder.name == "0002"
    assert failures(bench.run(2, timeout=100)) == []


def run_function(folder, function, **keys):
    solver = FunctionSolver(function, "f")
    with (
        RunStore(folder) as store,
        Runner(solver, store, CommandKeys(**keys), judge=lambda _: None) as runner,
    ):
        store.plan("f", [{"a": float(a)} for a in range(3)])
        return runner.finish_pending()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_function_is_a_solver(tmp_path, workers):
    def function(values):
        return pd.DataFrame({"y": [1 / values["a"]], "pid": os.getpid()})

    failed, _, half = run_function(tmp_path, function, workers=workers)
    assert "ZeroDivisionError" in failed.error
    assert "Traceback" in (failed.folder / "calib-solver.log").read_text()
    assert (half.table["y"][0], half.folder) == (0.5, None)
    assert (half.table["pid"][0] == os.getpid()) == (workers == 1)


def test_a_dead_worker_is_not_a_failed_run(tmp_path):
    with pytest.raises(RunError, match="worker process died"):
        run_function(tmp_path, lambda values: os._exit(1), workers=2)
    with RunStore(tmp_path) as store:
        assert len(store.pending("f")) == 3


def test_what_a_function_cannot_do_is_refused(tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        run_function(tmp_path, lambda values: lock, workers=2)
    with pytest.raises(InputError, match="timeout applies to a `command`"):
        run_function(tmp_path, print, timeout=1)
