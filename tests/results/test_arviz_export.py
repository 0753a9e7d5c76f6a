import sys

import numpy as np
import pandas as pd
import pytest

import calib

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
TRUTH = {"draw": 1.0, "draw_": 2.0, "chain": 3.0}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def model(x, **values):
        return np.polyval([values[name] for name in TRUTH], x)

    x = np.linspace(-1, 1, 20)
    table = pd.DataFrame({"x": x, "F/A": model(x, **TRUTH) + np.random.default_rng(0).normal(0, 0.01, 20)})
    study = calib.Study(
        experiment={"file": table, "inputs": ["x"], "outputs": ["F/A"]},
        simulator={"function": model},
        parameters={name: {"low": 0, "high": 4} for name in TRUTH},
        sampler={"budget": 1000},
    )
    calib.calibrate(study, out=(out := tmp_path_factory.mktemp("result")))
    return out


def test_names_that_arviz_cannot_take_are_changed_and_kept(folder, command, tmp_path, caplog):
    arviz = pytest.importorskip("arviz")
    assert command("export", folder, "--arviz", "--out", tmp_path / "p.nc")[0] == 0
    data = arviz.from_netcdf(tmp_path / "p.nc")
    means = {
        x.attrs.get("long_name", name): float(x.mean()) for name, x in data["posterior"].data_vars.items()
    }
    assert {name: means[name] for name in TRUTH} == pytest.approx(TRUTH, abs=0.05)
    assert "sigma[F/A]" in means and data["observed_data"]["F_A"].size == 20
    assert "'draw' is called 'draw__'" in caplog.text


def test_a_missing_writer_is_named(folder, command, tmp_path, monkeypatch):
    pytest.importorskip("arviz")
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    status, _, said = command("export", folder, "--arviz", "--out", tmp_path / "p.nc")
    assert status == 2 and "needs the package h5netcdf" in said
