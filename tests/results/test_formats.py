"""What releases 0.1.0 (format 1) and 0.2.0 (format 2) stored. Never regenerated."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import calib
from calib.runs import export_runs

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize("kind", ["function", "budget", "table"])
def test_format_1_opens_and_predicts_as_before(kind, tmp_path):
    folder = FIXTURES / "format1_kinds" / kind
    old = calib.load(folder)
    old.save(tmp_path)
    for result in (old, calib.load(tmp_path)):
        stored, elsewhere = (pd.read_csv(folder / name) for name in ("predictions.csv", "elsewhere.csv"))
        pd.testing.assert_frame_equal(
            result.predict()[elsewhere.columns], stored[elsewhere.columns], rtol=1e-5
        )
        # Between its conditions, 0.1.0's own nearly singular surrogate varies by 3e-5 with the processor.
        pd.testing.assert_frame_equal(
            result.predict(x=[0.35, 1.25], T=1.5)[elsewhere.columns], elsewhere, rtol=1e-4
        )
        pd.testing.assert_frame_equal(result.samples(), pd.read_csv(folder / "samples.csv"))
        assert "95% interval" in str(result)


def test_a_settled_store_of_format_1_needs_at_most_three_more_runs(tmp_path):
    shutil.copytree(FIXTURES / "format1_kinds", tmp_path, dirs_exist_ok=True)
    old, before = calib.load(tmp_path / "budget").summary(), export_runs(tmp_path / "budget")
    assert old["simulator"]["settled"]
    study = calib.Study.from_file(tmp_path / "budget.toml").replace(
        noise={"model": "independent"}, sampler={}
    )
    found = calib.calibrate(study, out=tmp_path / "budget").summary()
    pd.testing.assert_frame_equal(export_runs(tmp_path / "budget")[: len(before)], before)
    assert 0 <= found["simulator"]["runs"] - old["simulator"]["runs"] <= 3


@pytest.mark.parametrize(
    ("kind", "experiment"), [("specimens", "decay_1"), ("several", "decay_1.csv"), ("fracture", "broken.csv")]
)
def test_format_2_opens_and_predicts_as_before(kind, experiment, tmp_path):
    folder = FIXTURES / "format2" / kind
    old = calib.load(folder)
    old.save(tmp_path)
    assert {path.name for path in folder.rglob("*")} - {path.name for path in tmp_path.rglob("*")} <= {
        "elsewhere.csv",
        "runs.sqlite",
    }
    for result in (old, calib.load(tmp_path)):
        stored, elsewhere = (pd.read_csv(folder / name) for name in ("predictions.csv", "elsewhere.csv"))
        # Where it breaks is predicted at every point, and measured at one.
        measured = result.predict().query("output != 'fracture_x' or x == 1.6").reset_index()
        for found, expected in (
            (measured, stored),
            (result.predict(x=[0.35, 1.25], experiment=experiment), elsewhere),
        ):
            numbers = ["at_value", "mean", "credible_low", "predictive_high"]
            pd.testing.assert_frame_equal(found[numbers], expected[numbers], rtol=1e-4, atol=1e-6)
        pd.testing.assert_frame_equal(result.samples(), pd.read_csv(folder / "samples.csv"))
        assert "95% interval" in str(result)


def test_a_store_of_several_simulators_is_reused(tmp_path):
    shutil.copytree(FIXTURES / "format2", tmp_path, dirs_exist_ok=True)
    old, before = calib.load(tmp_path / "several").summary(), export_runs(tmp_path / "several")
    found = calib.calibrate(tmp_path / "several.toml", out=tmp_path / "several", progress=False).summary()
    pd.testing.assert_frame_equal(export_runs(tmp_path / "several")[: len(before)], before)
    assert 0 <= found["simulator"]["runs"] - old["simulator"]["runs"] <= 3
