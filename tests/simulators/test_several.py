"""A simulator for each experiment, of any kind."""

import sys

import numpy as np
import pandas as pd
import pytest

import calib
from tests.helpers import RANGES, X, decay, long_table, measured
from tests.materials import assert_least_squares

SOLVER = """
import sys
open(sys.argv[1], "a").write(sys.argv[2] + "\\n")
a, c = map(float, open("deck.txt").read().split()[:2])
rows = [f"{i / 20},{a + c * (i / 20) ** int(sys.argv[2])}" for i in range(43)]
open("out.csv", "w").write("\\n".join(["x,y", *rows]))
"""


def test_decks_a_table_and_a_formula_share_parameters_and_a_store(tmp_path, command):
    laws = {
        "line": lambda a, b, c: a + c * X,
        "square": lambda a, b, c: a + c * X**2,
        "table": lambda a, b, c: decay(X, a, b),
        "formula": lambda a, b, c: b * c * X,
    }
    noise = np.random.default_rng(0).normal(0, 0.03, (4, 2, len(X)))
    tables = {name: law(2, 0.8, 1.5) + own for (name, law), own in zip(laws.items(), noise, strict=True)}
    (tmp_path / "solver.py").write_text(SOLVER)
    simulators = {"table": {"runs": long_table()}, "formula": {"formula": "b * c * x"}}
    for power, name in enumerate(("line", "square"), 1):
        (tmp_path / name).write_text("{{ a }} {{ c }}")
        words = [sys.executable, "-S", str(tmp_path / "solver.py"), str(tmp_path / "calls"), str(power)]
        simulators[name] = {
            "command": words,
            "templates": {"deck.txt": tmp_path / name},
            "output": "out.csv",
            "budget": 20,
        }
    experiments = [
        {
            "name": name,
            "file": [measured().assign(y=y) for y in own],
            "inputs": ["x"],
            "outputs": ["y"],
            "simulator": name,
        }
        for name, own in tables.items()
    ]
    ranges, plain = RANGES | {"c": {"low": 0.5, "high": 3}}, {"model": "independent"}

    def run():
        (tmp_path / "calls").write_text("")
        study = calib.Study(experiment=experiments, simulators=simulators, parameters=ranges, noise=plain)
        return calib.calibrate(study, out=tmp_path / "out", progress=False), (
            tmp_path / "calls"
        ).read_text().split()

    result, calls = run()
    assert_least_squares(
        result, lambda *p: np.ravel([laws[name](*p) - own for name, own in tables.items()]), (2, 0.8, 1.5)
    )
    each = result.summary()["simulators"]
    assert (each["line"]["runs"], each["square"]["runs"]) == (calls.count("1"), calls.count("2"))
    assert {path.parent.name for path in tmp_path.glob("out/calibrated/*/deck.txt")} == {"line", "square"}
    command("export", tmp_path / "out", "--runs", "--out", tmp_path / "runs.csv")
    assert pd.read_csv(tmp_path / "runs.csv")["run"].nunique() == len(calls)
    predicted = calib.load(tmp_path / "out").predict(x=2, experiment="square specimen 1")
    assert predicted["mean"].tolist() == pytest.approx([8], abs=0.03)

    (tmp_path / "square").write_text("{{ a }} {{ c }} a remark")
    assert set(run()[1]) == {"2"}


@pytest.mark.parametrize(
    ("experiment", "tables", "message"),
    [
        ({"simulator": "shar"}, {}, "no .simulators.shar.. Did you mean 'shear'"),
        ({"simulator": {"formula": "a"}}, {}, r"give these keys as \[simulators.NAME\]"),
        ({}, {}, "simulator: this is required"),
        ({}, {"simulator": {"function": decay}}, r"no experiment uses \[simulators.shear\]"),
    ],
)
def test_names_that_do_not_meet(experiment, tables, message):
    keys = {"file": measured(), "inputs": ["x"], "outputs": ["y"]} | experiment
    with pytest.raises(calib.InputError, match=message):
        calib.Study(experiment=keys, simulators={"shear": {"function": decay}}, parameters=RANGES, **tables)
