import io
import json
import runpy
import subprocess
import sys
import tomllib

import pandas as pd
import pytest

import calib
from tests.helpers import long_table, measured, write_study


def test_help_imports_nothing_slow():
    code = "import sys, calib.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )


def test_the_example_from_start_to_finish(tmp_path, command):
    assert command("example", "drilling", tmp_path)[0] == 0
    assert "3 runs (331 rows)" in command("check", tmp_path / "study.toml")[1]
    status, out, _ = command("run", tmp_path / "study.toml", "--out", tmp_path / "r", "--strict")
    assert status == 0
    assert "All checks passed" in out
    found = json.loads((tmp_path / "r" / "summary.json").read_text())["parameters"]
    for name, truth in {"eta": 0.78, "gamma1": 0.88, "gamma2": 1.15}.items():
        assert found[name]["q025"] < truth < found[name]["q975"]

    _, out, errors = command("predict", tmp_path / "r", "--at", "x=0:20:5")
    assert pd.read_csv(io.StringIO(out))["x"].tolist() == [0, 5, 10, 15, 20]
    assert "outside the runs' range" in errors
    (tmp_path / "new.csv").write_text("X (m)\n0.005\n")
    assert pd.read_csv(io.StringIO(command("predict", tmp_path / "r", "--inputs", tmp_path / "new.csv")[1]))[
        "x"
    ].tolist() == [5]
    assert len(pd.read_csv(io.StringIO(command("export", tmp_path / "r", "--sets", 7)[1]))) == 7
    assert "force" in command("inspect", tmp_path / "runs.csv")[1]

    (tmp_path / "study.toml").write_text("# my edits")
    assert command("example", "drilling", tmp_path)[0] == 2


def test_strict_and_compare(tmp_path, command):
    path = write_study(tmp_path)
    command("run", path, "--out", tmp_path / "wide")
    path.write_text(path.read_text().replace("high = 4", "high = 1.8"))
    status, _, errors = command("run", path, "--out", tmp_path / "narrow", "--strict")
    assert status == 3
    assert "FAIL prior_edge" in errors
    ranking = command("compare", tmp_path / "narrow", tmp_path / "wide")[1].splitlines()
    assert ranking[1].split()[0].endswith("wide")


def edit(folder, name, old, new):
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("study.toml", "measured.csv", "measure.csv", "Did you mean 'measured.csv'"),
        ("measured.csv", "x,y", "x,z", "'y'"),
        ("measured.csv", "\n2.0,", "\n1.99,broken\n2.0,", "line 31"),
        ("measured.csv", "\n2.0,", "\n-2.0,", "line 31: 'x' is -2"),
        ("study.toml", "low = 0.5", "low = 5", "parameters.a: low (5) must be below high (4)"),
        ("study.toml", "[parameters]", "window = { x = [7, 8] }\n[parameters]", "the window keeps no rows"),
        (
            "study.toml",
            '"runs.csv"',
            '"runs.csv"\nscale = -1\n[surrogate]\ntransform = "log"',
            "needs outputs above zero",
        ),
        ("study.toml", '"runs.csv"', '"runs.csv"\ncolumns = { z = "y" }', "simulator.columns: 'z'"),
        ("study.toml", 'runs = "runs.csv"', 'function = "model.py:decy"', "Did you mean 'decay'"),
    ],
)
def test_bad_input_exits_2(tmp_path, command, name, old, new, message):
    path = write_study(tmp_path, 'runs = "runs.csv"')
    path.write_text('adjustment = { input = "x" }\n' + path.read_text())
    edit(tmp_path, name, old, new)
    for words in (("check", path), ("run", path, "--out", tmp_path / "out")):
        status, _, errors = command(*words)
        assert status == 2
        assert message in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("return x / int(a < 3) ** -1", 1, "when called with a = "),
        ("return 1 / 0", 2, "ZeroDivisionError: division by zero"),
        ("return x[1:]", 2, "29 value(s) where 30"),
        ("return None", 2, "not an array"),
        ("return x * np.nan", 1, "NaN or infinity for every parameter set"),
    ],
)
def test_a_broken_function_leaves_the_earlier_result(tmp_path, command, body, status, message):
    path, out = (
        write_study(tmp_path, 'function = "model.py:decay"\n[sampler]\nbudget = 500'),
        tmp_path / "out",
    )
    out.mkdir()
    for name in ("summary.json", "model.json"):
        (out / name).write_text('{"format": 1}')
    edit(tmp_path, "model.py", "return a * np.exp(-b * x)", body)
    found, _, errors = command("run", path, "--out", out)
    assert found == status
    assert message in errors
    assert [file.read_text() for file in out.iterdir()] == ['{"format": 1}'] * 2


def test_init_with_runs(tmp_path, command):
    measured().set_axis(["Travel (mm)", "Load cell (N)"], axis=1).to_csv(
        tmp_path / "test.csv", index=False, sep=";", decimal=","
    )
    long_table().set_axis(["a (MPa)", "Rate b", "travel", "RF2"], axis=1).to_csv(
        tmp_path / "fem.csv", index=False
    )
    assert (
        command(
            "init", tmp_path / "test.csv", "--runs", tmp_path / "fem.csv", "--out", tmp_path / "study.toml"
        )[0]
        == 0
    )
    found = calib.calibrate(tmp_path / "study.toml").summary()
    assert found["parameters"]["Rate_b"]["mean"] == pytest.approx(0.8, abs=0.03)
    assert found["units"] == {"a": "MPa", "Travel": "mm", "Load_cell": "N"}
    assert command("init", tmp_path / "test.csv", "--out", tmp_path / "study.toml")[0] == 2


def test_init_drafts_a_calculix_deck_with_a_flow_table(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measured().to_csv("test.csv", index=False)
    (tmp_path / "bar.inp").write_text(
        "*ELASTIC\n{{ E }}, 0.3\n*PLASTIC\n{{ flow }}\n*NODE PRINT, NSET=A\nU\n"
    )
    assert "material.py" in command("init", "test.csv", "--template", "bar.inp")[1]
    path = tmp_path / "study.toml"
    path.write_text(path.read_text().replace("high = 0", "high = 2").replace('"ccx"', f"'{sys.executable}'"))
    shown = command("check", "study.toml")[1]
    assert "filled in at E = 1, Y = 1, Q = 1, b = 1" in shown
    assert " 4  1.0, 0.0\n" in shown


@pytest.mark.parametrize("name", ["specimens", "cyclic"])
def test_the_synthetic_twins_recover_their_truth(name, tmp_path, command):
    command("example", name, tmp_path)
    truth = runpy.run_path(str(tmp_path / "generate.py"))["TRUTH"]
    for key, found in calib.calibrate(tmp_path / "study.toml").summary()["parameters"].items():
        assert found["mean"] == pytest.approx(truth[key], abs=3 * found["sd"])


def test_init_with_a_function_or_a_deck(tmp_path, command):
    measured().to_csv(tmp_path / "test.csv", index=False)
    command("init", tmp_path / "test.csv", "--out", tmp_path / "study.toml")
    assert "The study is valid" in command("check", tmp_path / "study.toml")[1]
    (tmp_path / "deck.inp").write_text("{{ E }}, {{ nu:10 }}, {{ E }}")
    command(
        "init", tmp_path / "test.csv", "--template", tmp_path / "deck.inp", "--out", tmp_path / "deck.toml"
    )
    errors = command("check", tmp_path / "deck.toml")[2]
    assert "parameters.E: low" in errors
    assert "parameters.nu: low" in errors


@pytest.mark.parametrize(
    ("stress", "roles"), [([1, 5, 8, 9], (["strain"], ["stress"])), ([9, 9, 9, 9], (["time"], ["strain"]))]
)
def test_init_takes_stress_over_strain_unless_one_is_held(tmp_path, command, stress, roles):
    columns = {"time": [1, 2, 3, 4], "stress command": stress, "stress": stress, "strain": [1, 2, 4, 7]}
    pd.DataFrame(columns).to_csv(tmp_path / "test.csv", index=False)
    command("init", tmp_path / "test.csv", "--out", tmp_path / "study.toml")
    drafted = tomllib.loads((tmp_path / "study.toml").read_text())["experiment"]
    assert (drafted["inputs"], drafted["outputs"]) == roles
