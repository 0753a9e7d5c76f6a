"""report.html while a study runs."""

import os
import re
from types import SimpleNamespace

import numpy as np
import pytest

import calib
from calib.inference.design import driver
from calib.progress import duration
from calib.results import files, watch
from tests.helpers import decay, measured, study

pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibrationWarning")


def budgeted(seed=0):
    return study(measured(seed=seed), simulator={"function": decay, "budget": 30}, sampler={"budget": 1500})


def text_of(path):
    return re.sub(r"\s+", " ", re.sub(r"<style>.*</style>|<[^>]*>", " ", path.read_text("utf-8"), flags=re.S))


@pytest.fixture
def solver(monkeypatch, tmp_path):
    """Each batch takes `seconds` on the page's clock, and the page is read before each."""
    own = SimpleNamespace(now=0.0, seconds=5.0, pages=[], stop_at=None)
    clock = SimpleNamespace(monotonic=lambda: own.now, strftime=watch.time.strftime)
    monkeypatch.setattr(watch, "time", clock)
    finish = driver.Runner.finish_pending

    def slowly(runner):
        own.pages.append(text_of(tmp_path / "report.html"))
        if len(own.pages) == own.stop_at:
            raise KeyboardInterrupt
        own.now += own.seconds
        return finish(runner)

    monkeypatch.setattr(driver.Runner, "finish_pending", slowly)
    return own


@pytest.fixture(scope="module")
def unwatched():
    return calib.calibrate(budgeted()).summary()


def test_every_batch_is_shown_and_the_answer_is_the_same(tmp_path, solver, unwatched, capsys):
    assert calib.calibrate(budgeted(), out=tmp_path, progress=True).summary() == unwatched
    assert "not up to date" not in capsys.readouterr().err
    first, *later = solver.pages
    assert "There is no answer yet" in first
    counts = [int(re.search(r"(\d+) runs have ended", page)[1]) for page in later]
    assert counts == list(range(counts[0], unwatched["simulator"]["runs"]))
    assert all("Unfinished" in page and "All checks passed" not in page for page in solver.pages)
    left = 30 - counts[1]
    assert f"budget: {left}. At the pace so far, they would take about {duration(5 * left)}." in later[1]
    assert "The fit after" in later[-1]
    assert float(re.search(r" a ([\d.]+) ±", later[-1])[1]) == pytest.approx(2, abs=0.1)
    assert "Unfinished" not in text_of(tmp_path / "report.html")


def test_a_held_page_does_not_stop_the_study(tmp_path, monkeypatch, unwatched, capsys):
    def held(*_):
        raise PermissionError("held")

    monkeypatch.setattr(watch, "os", SimpleNamespace(replace=held))
    assert calib.calibrate(budgeted(), out=tmp_path, progress=True).summary() == unwatched
    assert capsys.readouterr().err.count("is not up to date") == 1
    assert not [name for name in os.listdir(tmp_path) if name.endswith(".new")]


def test_an_interrupted_study_and_an_earlier_result_are_told_apart(tmp_path, solver):
    calib.calibrate(study(sampler={"budget": 1500}), out=tmp_path)
    report, earlier = tmp_path / files.REPORT, tmp_path / files.EARLIER_REPORT
    finished, summary = report.read_bytes(), calib.load(tmp_path).summary()

    solver.stop_at = 1
    with pytest.raises(KeyboardInterrupt):
        calib.calibrate(budgeted(), out=tmp_path)
    assert "belong to an earlier, finished study" in solver.pages[0]
    assert (report.read_bytes(), earlier.exists()) == (finished, False)

    for solver.stop_at in (3, 5):
        with pytest.raises(KeyboardInterrupt):
            calib.calibrate(budgeted(), out=tmp_path)
        assert re.search("stopped before its end.*earlier, finished study.*answer so far", text_of(report))
        assert "refresh" not in report.read_text("utf-8")
        assert (earlier.read_bytes(), calib.load(tmp_path).summary()) == (finished, summary)

    calib.calibrate(budgeted(), out=tmp_path)
    assert "Unfinished" not in text_of(report)
    assert not earlier.exists()


def test_fast_batches_are_skipped(solver):
    ration, starts = watch._Ration(0.05, 0.0), []

    def job():
        starts.append(solver.now)
        solver.now += 0.5

    for _ in range(5000):
        solver.now += 0.1
        ration.offer(job)
    assert np.diff(starts) == pytest.approx(10.55, abs=0.06)
