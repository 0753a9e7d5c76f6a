"""Whole studies, for what reaches a solver and what is taken back. The straight line's answer is exact."""

import sys

import numpy as np
import pandas as pd
import pytest

import calib
from calib.runs import export_runs

X = np.linspace(0.1, 2, 20)
Y = 3 * X + np.random.default_rng(0).normal(0, 0.05, len(X))
SLOPE = X @ Y / (X @ X)
SCRIPT = """
rows = [f"{2 * i / {{ n }}},{2 * {{ a }} * i / {{ n }}}" for i in range({{ n }} + 1)]
open("out.csv", "w").write("\\n".join(["x,y", *rows]))
"""


def write_study(folder, simulator, parameters=""):
    pd.DataFrame({"x": X, "y": Y}).to_csv(folder / "data.csv", index=False)
    (folder / "study.toml").write_text(
        f"[experiment]\nfile = 'data.csv'\ninputs = ['x']\noutputs = ['y']\n[simulator]\n{simulator}\n"
        f"[parameters]\na = {{ low = 1, high = 5 }}\n{parameters}\n[sampler]\nbudget = 300\n"
    )
    return folder / "study.toml"


def slope(result):
    return pytest.approx(result.summary()["parameters"]["a"]["mean"], abs=0.004)


@pytest.mark.parametrize("budget", ["", "budget = 8"])
def test_a_function_is_given_an_integer(tmp_path, budget):
    (tmp_path / "m.py").write_text(
        "def f(x, a, n, c):\n assert type(c) is float\n return sum(a * x / n for _ in range(n))"
    )
    calib.calibrate(
        write_study(tmp_path, f"function = 'm.py:f'\n{budget}", "n = 4\nc = 2.0"), out=tmp_path / "out"
    )
    result = calib.load(tmp_path / "out")
    assert slope(result) == SLOPE
    assert result.predict(x=1.0)["mean"][0] == pytest.approx(SLOPE, abs=0.004)


def test_a_deck_is_given_one_and_runs_made_with_it_do_not_stand_for_a_real(tmp_path):
    (tmp_path / "s.py").write_text(SCRIPT)
    keys = (
        f"command = ['{sys.executable}', '-S', 's.py']\ntemplates = ['s.py']\noutput = 'out.csv'\nbudget = 8"
    )
    with pytest.raises(calib.RunError, match="'float' object"):
        calib.calibrate(write_study(tmp_path, keys, "n = 10.0"), out=tmp_path / "out", progress=False)
    path = write_study(tmp_path, keys, "n = 10")
    assert slope(calib.calibrate(path, out=tmp_path / "out", progress=False)) == SLOPE
    assert set(export_runs(tmp_path / "out")["status"]) == {"finished"}
    with pytest.raises(calib.RunError, match="'float' object"):
        calib.calibrate(write_study(tmp_path, keys, "n = 10.0"), out=tmp_path / "out", progress=False)


def test_batch_takes_an_output_in_again_when_it_has_been_written_to_its_end(tmp_path, command):
    (tmp_path / "deck.txt").write_text("{{ a }}")
    (tmp_path / "r.py").write_text(
        "import pandas\ndef read(folder, area): return pandas.read_csv(folder / 'o.csv') / [1, area]"
    )
    path = write_study(tmp_path, "templates = ['deck.txt']\nreader = 'r.py:read'\nbudget = 8", "area = 2")
    out = tmp_path / "out"

    def solve(number, end=None):
        folder = out / "batch" / f"{number:04d}"
        table = pd.DataFrame({"x": X, "y": 2 * float((folder / "deck.txt").read_text()) * X})
        (folder / "o.csv").write_text(
            table.to_csv(index=False, float_format="%09.6f", lineterminator="\n")[:end]
        )

    def batch():
        return command("batch", path, "--out", out)[1]

    def stored(number):
        return export_runs(out).query(f"run == {number}")

    batch()
    solve(1, end=-200)
    solve(2, end=-7)  # Within the last number, which no check can see.
    assert "Run 1 is still awaited: its output is cut short" in batch()
    assert "Run 1 is left out" in batch()
    solve(1)
    assert "run(s) 1 has changed" in batch()
    while (out / "next_runs.csv").exists():
        for number in pd.read_csv(out / "next_runs.csv")["run"]:
            solve(number)
        batch()
    solve(2)
    calib.calibrate(path, out=out)
    for number in (1, 2):
        np.testing.assert_allclose(stored(number)["y"], stored(number)["a"] * X, atol=1e-6)


def test_check_refuses_a_wall_time_below_the_timeout(tmp_path, command):
    keys = "command = ['solve', '{{ a }}']\noutput = 'o.csv'\nbudget = 8\ntimeout = 3600\n"
    status, _, said = command("check", write_study(tmp_path, keys + "cluster = { kind = 'slurm' }"))
    assert status == 2 and "the default, '00:30:00', is 1800 s, less than the timeout" in said
