"""Formulas, vectorised functions, derived values and constraints, on the synthetic decay."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import calib
from benchmarks.problems import figures
from tests.helpers import RANGES, X, assert_same_posterior, check, decay, measured, study, summary

FORMULA = {"formula": "a * exp(-b * x)"}
SOLVER = """
rows = [line.split(",") for line in open("deck.txt").read().split("*TABLE\\n")[1].splitlines()]
open("out.csv", "w").write("\\n".join(["x,y", *map(",".join, rows)]))
"""
TABLE = """
import numpy as np

def table(a, rate, n):
    return [(x, a * np.exp(-rate * x)) for x in np.linspace(0, 2.1, n)]
"""


@pytest.fixture(scope="module")
def exact():
    return summary()


def test_a_formula_needs_no_python_and_is_stored(exact, tmp_path):
    result = calib.calibrate(study(simulator=FORMULA), out=tmp_path)
    assert_same_posterior(result.summary(), exact, sds=0.01)
    pd.testing.assert_frame_equal(calib.load(tmp_path).predict(x=[5, 6]), result.predict(x=[5, 6]))


@pytest.mark.parametrize("budget", [None, 30])
def test_a_vectorised_function_gets_columns(exact, budget):
    sets = []

    def many(x, a, b):
        assert a.shape == b.shape == (len(a), 1)
        sets.append(len(a))
        return decay(x, a, b)

    assert_same_posterior(summary(simulator={"function": many, "vectorized": True, "budget": budget}), exact)
    assert max(sets) == 1 if budget else np.mean(sets) > 20
    with pytest.raises(calib.InputError, match=r"shape \(30, 1\) for 'y', where \(1, 30\)"):
        summary(simulator={"function": lambda x, a, b: decay(x, a, b).T, "vectorized": True})


@pytest.mark.parametrize(
    "simulator",
    [
        {"formula": "a * exp(-rate * x)"},
        {"function": lambda x, a, rate: decay(x, a, rate)},
        {"function": lambda x, a, rate: decay(x, a, rate), "vectorized": True},
        {"function": lambda x, a, rate: decay(x, a, rate), "budget": 30},
    ],
)
def test_derived_values_of_parameters_and_conditions_in_any_order(simulator):
    experiments = [
        {"file": measured(seed=T).assign(x=X / T), "inputs": ["x"], "outputs": ["y"], "conditions": {"T": T}}
        for T in (1, 2)
    ]
    derived = {"rate": lambda double, T: double / 2 * float(T), "double": "2 * b"}
    found, plain = (
        calib.calibrate(calib.Study(experiment=experiments, parameters=RANGES, **own)).summary()
        for own in (
            {"simulator": simulator, "derived": derived},
            {"simulator": {"function": lambda x, T, a, b: decay(x, a, b * T)}},
        )
    )
    assert_same_posterior(found, plain)
    b = found["parameters"]["b"]
    assert list(found["derived"]) == ["double", "rate[T = 1]", "rate[T = 2]"]
    for key in ("value", "mean", "sd", "q025", "q975"):
        assert found["derived"]["double"][key] == pytest.approx(2 * b[key])
        assert found["derived"]["rate[T = 2]"][key] == pytest.approx(2 * b[key], rel=0.02)


def test_a_derived_function_is_stored(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/m.py").write_text("def rate(b):\n    return b\n")
    own = study(simulator={"formula": "a * exp(-rate * x)"}, derived={"rate": f"{tmp_path}/in/m.py:rate"})
    result = calib.calibrate(own, out=tmp_path / "out")
    shutil.rmtree(tmp_path / "in")
    pd.testing.assert_frame_equal(calib.load(tmp_path / "out").predict(x=5), result.predict(x=5))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"derived": {"c": "a + bb"}}, "derived.c: 'bb' is no parameter.*Did you mean 'b'"),
        ({"derived": {"c": lambda a, z: a}}, "derived.c: 'z' is no parameter"),
        ({"derived": {"c": "d + 1", "d": "2 * c"}}, r"derived.c: .*circle \(c needs d needs c\)"),
        ({"derived": {"c": "log(a - 1)"}}, "derived.c is not finite at a = 0"),
        ({"derived": {"c": lambda a: [[1, 2], [3]]}}, "derived.c gave .* equally long"),
        ({"derived": {"a": "2 * b"}}, "'a' is used for two things"),
        ({"simulator": {"formula": "a * exp(-c * x)"}}, "simulator.formula: 'c' is no parameter"),
        ({"simulator": {"formula": "a * x"}}, "simulator.formula: it does not use 'b'"),
        ({"simulator": {"formula": {"z": "a * b"}}}, "'z' is not an output"),
        ({"simulator": FORMULA | {"budget": 9}}, "budget has no effect with formula"),
        ({"constraints": {"k": "a - b"}}, "constraints.k: .* no comparison"),
        ({"constraints": {"k": "a < x"}}, "constraints.k: 'x' does not have one value"),
        ({"constraints": {"fine": "a > b", "k": "a > 5"}}, "^constraints.k: nothing is left"),
        ({"constraints": {"j": "a > b", "k": "a < b"}}, "constraints.j and constraints.k: nothing is left"),
    ],
)
def test_mistakes_name_their_key(tables, message):
    with pytest.raises(calib.InputError, match=message):
        summary(**tables)


@pytest.mark.parametrize("budget", [None, 40])
def test_a_constraint_is_part_of_the_prior(budget):
    """It cuts through the posterior. The reference is a grid."""

    def checked(x, a, b):
        assert a < 2.48 * b
        return decay(x, a, b)

    own = {
        "constraints": {"ordered": "ratio < 2.48"},
        "derived": {"ratio": "a / b"},
        "noise": {"model": "independent"},
    }
    result = calib.calibrate(study(simulator={"function": checked, "budget": budget}, **own))
    found = result.summary()
    assert found["simulator"]["failed"] == 0
    assert (result.samples().eval("a < 2.48 * b")).all()

    a, b = np.meshgrid(np.linspace(1.85, 2.15, 500), np.linspace(0.72, 0.9, 501))
    squares = np.sum((decay(X, a[..., None], b[..., None]) - measured().y.to_numpy()) ** 2, axis=2)
    mass = np.exp(gammaln(15) - 15 * np.log(np.pi * squares)) * (a < 2.48 * b)
    allowed = np.mean(np.linspace(0.5, 4, 2001)[:, None] < 2.48 * np.linspace(0.2, 2, 2000)) * 3.5 * 1.8
    assert found["sampler"]["log_evidence"] == pytest.approx(
        np.log(mass.mean() * 0.3 * 0.18 / allowed), abs=0.05
    )
    mean = np.array([np.average(x, weights=mass) for x in (a, b)])
    sd = np.sqrt([np.average((x - m) ** 2, weights=mass) for x, m in zip((a, b), mean, strict=True)])
    np.testing.assert_allclose((figures(found, "mean") - mean) / sd, 0, atol=0.1)
    np.testing.assert_allclose(figures(found, "sd"), sd, rtol=0.1)


@pytest.mark.parametrize("lost", [-np.inf, np.nan])
def test_the_advice_on_a_region_with_no_answer_clears_the_warning(lost):
    simulator = {"function": lambda x, a, b: decay(x, a, b) if a + b < 2.82 else np.full(len(x), lost)}
    warned = check(summary(simulator=simulator), "sampler")
    assert (warned["status"], "[constraints]" in warned["message"], "-inf" in warned["message"]) == (
        "warn",
        True,
        False,
    )
    assert (
        check(summary(simulator=simulator, constraints={"total": "a + b < 2.82"}), "sampler")["status"]
        == "pass"
    )


@pytest.mark.parametrize("budget", [None, 30])
def test_a_fixed_integer_reaches_a_function_as_one(exact, budget):
    def stepped(x, a, b, n):
        return sum(decay(x, a, b) / n for _ in range(n))

    assert_same_posterior(
        summary(simulator={"function": stepped, "budget": budget}, parameters=RANGES | {"n": 2}), exact
    )


def deck_study(folder):
    measured().to_csv(folder / "measured.csv", index=False)
    for name, text in {
        "solver.py": SOLVER,
        "m.py": TABLE,
        "deck.txt": "{{ half }}\n*TABLE\n{{ flow }}\n",
    }.items():
        (folder / name).write_text(text)
    (folder / "study.toml").write_text(f"""
        experiment = {{ file = "measured.csv", inputs = ["x"], outputs = ["y"] }}
        parameters = {{ a = {{ low = 0.5, high = 4 }}, b = {{ low = 0.2, high = 2 }}, n = 43 }}
        derived = {{ flow = "m.py:table", rate = "2 * half", half = "b / 2" }}
        [simulator]
        command = ['{sys.executable}', "-S", "solver.py"]
        templates = ["deck.txt"]
        output = "out.csv"
        budget = 30
    """)
    return folder / "study.toml"


def test_rows_reach_a_deck_which_is_there_to_take_away(exact, tmp_path, command):
    path, out = deck_study(tmp_path), tmp_path / "out"
    shown = command("check", path)[1]
    assert "deck.txt, filled in at a = 2.25, b = 1.1" in shown
    assert "3  0.0, 2.25\n" in shown

    found = calib.calibrate(path, out=out, progress=False).summary()
    assert_same_posterior(found, exact)
    half, _, *rows = (out / "calibrated/deck.txt").read_text().splitlines()
    assert float(half) == pytest.approx(found["parameters"]["b"]["value"] / 2, rel=1e-12)
    x, y = np.loadtxt(rows, delimiter=",").T
    np.testing.assert_allclose(y, decay(x, *figures(found, "value")), rtol=1e-12)
    calib.load(out).save(tmp_path / "copy")
    assert (tmp_path / "copy/calibrated/deck.txt").read_bytes() == (out / "calibrated/deck.txt").read_bytes()

    (tmp_path / "m.py").write_text(TABLE.replace("a * np", "2 * a * np"))  # the stored runs no longer apply
    changed = calib.calibrate(path, out=out, progress=False).summary()
    assert changed["parameters"]["a"]["mean"] == pytest.approx(
        found["parameters"]["a"]["mean"] / 2, rel=0.005
    )


def test_rows_in_fixed_fields():
    from calib.runs.decks.templates import Template

    template = Template.from_text("*CURVE\r\n{{ rows:8 }}\r\n{{ name:6 }}|", "deck")
    filled = template.text({"rows": np.array([[0, 1 / 3], [2.1e11, -5]]), "name": "cu"})
    assert filled == "*CURVE\r\n     0.0.3333333\r\n 2.1E+11    -5.0\r\ncu    |"
