import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from calib.errors import InputError, RunError
from calib.runs import RunStore, export_runs

TABLE = pd.DataFrame({"x": [0.1, 1 / 3, 5e-324], "y": [np.nan, -np.inf, 1e300]})
TABLE.attrs["units"] = {"x": "µm"}


def test_runs_read_back_exactly_from_a_moved_folder(tmp_path):
    with RunStore(tmp_path / "a b#%41") as store:
        good, bad, waiting = store.plan("one", [{"a": 1 / 3}, {"a": np.float32(2)}, {"a": 3}])
        store.finish(bad, error="diverged", log_tail="end")
        store.finish(good, table=TABLE, folder=store.folder / "runs" / "0001", seconds=2.5)
    assert len(export_runs(tmp_path / "a b#%41")) == 5
    with RunStore((tmp_path / "a b#%41").rename(tmp_path / "moved")) as store:
        first, second = store.runs("one")
        assert store.pending("one") == [(waiting, {"a": 3})]
        assert store.runs("two") == store.pending("two") == []
    pd.testing.assert_frame_equal(first.table, TABLE, check_exact=True)
    assert (first.values, first.table.attrs, first.seconds) == ({"a": 1 / 3}, TABLE.attrs, 2.5)
    assert first.folder == tmp_path / "moved" / "runs" / "0001"
    assert (second.table, second.error, second.log_tail) == (None, "diverged", "end")


def test_an_ended_run_is_neither_dropped_nor_overwritten(tmp_path):
    with RunStore(tmp_path) as store:
        ids = store.plan("one", [{"a": 1}, {"a": 2}, {"a": 3}])
        store.finish(1, table=TABLE)
        store.finish(2, error="no licence")
        store.discard(ids)
        with pytest.raises(ValueError, match="not pending"):
            store.finish(1, error="late")
        assert store.forget_failed("one") == [2]
        assert store.plan("one", [{"a": 4}]) == [4]
        assert [run.id for run in store.runs("one")] == [1]
        assert [id for id, _ in store.pending("one")] == [2, 4]


def test_export_gives_the_last_solver_while_the_store_is_open(tmp_path):
    with RunStore(tmp_path) as store:
        assert export_runs(tmp_path).empty
        store.plan("old", [{"b": 0}])
        store.plan("new", [{"x": 1}, {"x": 2}, {"x": 3}])
        store.finish(2, error="diverged")
        store.finish(3, table=TABLE)
        table = export_runs(tmp_path)
        store.use("old")
        assert export_runs(tmp_path)["run"].tolist() == [1]
    assert list(table) == ["run", "status", "x", "x_", "y", "error"]
    assert table["status"].tolist() == ["failed", *["finished"] * 3, "pending"]
    assert table["x_"].dropna().tolist() == TABLE["x"].tolist()
    assert table.attrs["units"] == {"x_": "µm"}


@pytest.mark.parametrize("opener", [RunStore, export_runs])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("user_version = 2", "format 2.*newer calib"),
        ("application_id = 0", "not a run store"),
        (None, "damaged"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, opener, change, message):
    path = tmp_path / "runs.sqlite"
    RunStore(tmp_path).close()
    if change:
        with closing(sqlite3.connect(path)) as database:
            database.execute(f"PRAGMA {change}")
    else:
        path.write_text("not a database " * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        opener(tmp_path)
    assert path.read_bytes() == before


def test_export_needs_a_store(tmp_path):
    with pytest.raises(InputError, match="no run store"):
        export_runs(tmp_path)


def test_a_folder_is_locked_while_its_store_is_open(tmp_path):
    with RunStore(tmp_path), pytest.raises(RunError, match="Another calib command"):
        RunStore(tmp_path)
    RunStore(tmp_path).close()


def test_a_store_that_cannot_grow_keeps_the_run_pending(tmp_path):
    with RunStore(tmp_path) as store:
        store.plan("one", [{"a": 1}])
        store._connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(RunError, match="disk is full"):
            store.finish(1, table=pd.DataFrame({"y": np.arange(1e4)}))
        assert store.pending("one") == [(1, {"a": 1})]
