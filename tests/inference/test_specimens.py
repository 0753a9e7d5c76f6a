"""Several specimens, against each one's own least squares and Student's t."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from benchmarks import real_tests
from benchmarks.problems import figures
from tests.helpers import check

X = np.linspace(0, 1, 40)
DESIGN = np.column_stack([np.ones(len(X)), X])
RANGES = {"a": {"low": -20, "high": 20}, "b": {"low": -20, "high": 20}}


def lines(count, seed=0, misfit=0.0):
    rng = np.random.default_rng(seed)
    own = rng.normal([1, 2], [0.1, 0.2], (count, 2))
    return [DESIGN @ v + misfit * np.sin(20 * X) + rng.normal(0, 0.01, len(X)) for v in own]


def blocks(curves, **keys):
    return [
        {"name": f"s{i}", "file": pd.DataFrame({"x": X, "y": y}), "inputs": ["x"], "outputs": ["y"]}
        | {key: each[i] for key, each in keys.items()}
        for i, y in enumerate(curves)
    ]


def calibrated(experiments, formula="a + b * x", parameters=RANGES, out=None, **tables):
    study = calib.Study(
        experiment=experiments, simulator={"formula": formula}, parameters=parameters, **tables
    )
    return calib.calibrate(study, out=out)


def alone(curves):
    return np.linalg.lstsq(DESIGN, np.transpose(curves), rcond=None)[0].T


@pytest.mark.parametrize("count", [3, 8])
def test_the_evidence_is_the_number_of_specimens(count):
    result, own = calibrated(blocks(lines(count))), alone(lines(count))
    found, half = result.summary(), stats.t.ppf(0.975, count - 1) * stats.sem(own)
    np.testing.assert_allclose((figures(found, "q975") - figures(found, "q025")) / 2, half, rtol=0.12)
    np.testing.assert_allclose((figures(found, "value") - own.mean(axis=0)) / half, 0, atol=0.03)
    np.testing.assert_allclose(figures(found, "scatter"), own.std(axis=0, ddof=1), rtol=0.03)
    each = [list(e["parameters"].values()) for e in found["experiments"].values()]
    np.testing.assert_allclose(each, own, atol=0.005)
    assert ("barely known" in " ".join(repr(result).split())) == (count == 3)


def test_shared_misfit_does_not_explain_the_scatter_away():
    curves = lines(8, misfit=0.2)
    found = calibrated(blocks(curves)).summary()
    np.testing.assert_allclose(figures(found, "scatter"), alone(curves).std(axis=0, ddof=1), rtol=0.15)
    assert found["widening"]["causes"] == ["misfit", "specimens"]


def test_new_specimens_are_drawn_with_their_scatter(tmp_path, command):
    calibrated(blocks(lines(12)), out=tmp_path)
    result, own = calib.load(tmp_path), alone(lines(12))
    half = stats.t.ppf(0.975, 11) * own.std(axis=0, ddof=1) * (1 + 1 / 12) ** 0.5
    drawn = result.propagate(lambda a, b: [a, b], specimens=True)
    np.testing.assert_allclose((drawn["q975"] - drawn["q025"]) / 2, half, rtol=0.12)
    band = result.predict(x=0).iloc[0]
    assert (band["predictive_high"] - band["predictive_low"]) / 2 == pytest.approx(half[0], rel=0.12)
    assert command("export", tmp_path, "--sets", "30", "--specimens", "--out", tmp_path / "sets.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "sets.csv").std(), drawn["sd"], rtol=0.2)


def test_one_specimen_is_not_the_material():
    result = calibrated(blocks(lines(1)))
    assert "not the material" in " ".join(repr(result).split())
    assert result.summary()["parameters"]["a"]["scatter"] is None
    with pytest.raises(calib.InputError, match="scatter between specimens is not known"):
        result.representative(5, specimens=True)


def test_a_specimen_that_stands_apart():
    curves = lines(8)
    assert check(calibrated(blocks(curves)).summary(), "specimens")["status"] == "pass"
    curves[3] = curves[3] + 2
    assert "s3 (in a) stands apart" in check(calibrated(blocks(curves)).summary(), "specimens")["message"]


def test_a_specimen_that_hardly_tells_a_parameter_leans_on_the_rest():
    experiments = blocks(lines(8))
    x = np.linspace(0, 0.005, 10)
    experiments[0]["file"] = pd.DataFrame(
        {"x": x, "y": 1 + 2 * x + 0.01 * np.linspace(-1, 1, 10) + 0.01 * (-1) ** np.arange(10)}
    )
    found = calibrated(experiments).summary()
    assert np.polyfit(x, experiments[0]["file"]["y"], 1)[0] > 4
    assert found["experiments"]["s0"]["parameters"]["b"] == pytest.approx(2, abs=0.5)
    assert found["parameters"]["b"]["scatter"] == pytest.approx(
        alone(lines(8)[1:])[:, 1].std(ddof=1), rel=0.15
    )


def test_each_specimen_may_have_its_measured_thickness():
    thickness = 1 + 0.01 * np.random.default_rng(1).normal(size=6)
    curves = [t * y for t, y in zip(thickness, lines(6), strict=True)]
    found = calibrated(blocks(curves, conditions=[{"t": t} for t in thickness]), "t * (a + b * x)").summary()
    np.testing.assert_allclose(figures(found, "scatter"), alone(lines(6)).std(axis=0, ddof=1), rtol=0.03)


def test_tests_at_other_conditions_widen_but_give_no_scatter():
    curves = [(i + 1) ** 0.1 * y for i, y in enumerate(lines(5))]
    conditions = [{"t": (i + 1) ** 0.1 * 10**i, "u": 10.0**i} for i in range(5)]
    found = calibrated(blocks(curves, conditions=conditions), "t / u * (a + b * x)").summary()
    assert (figures(found, "sd") > 0.9 * stats.sem(alone(lines(5)))).all()
    assert found["parameters"]["a"]["scatter"] is None


def test_inferred_offsets_are_no_scatter():
    curves = lines(5)
    offset = [{"y": {"low": -3, "high": 3}}] * 5
    found = calibrated(blocks(curves, offset=offset), "b * x", {"b": RANGES["b"]}).summary()
    assert found["parameters"]["b"]["scatter"] == pytest.approx(alone(curves)[:, 1].std(ddof=1), rel=0.05)
    assert found["parameters"]["offset[y, s0]"]["scatter"] is None
    assert list(found["experiments"]["s1"]["parameters"]) == ["b", "offset[y, s1]"]


def test_specimens_of_one_number_each():
    values = np.random.default_rng(0).normal(3, 0.2, 6)
    experiment = {"file": [pd.DataFrame({"y": [value]}) for value in values], "outputs": ["y"]}
    found = calibrated(experiment, "a", {"a": RANGES["a"]}).summary()
    a = found["parameters"]["a"]
    assert [a["q025"], a["q975"]] == pytest.approx(
        stats.t.interval(0.95, 5, values.mean(), stats.sem(values)), abs=0.01
    )
    assert a["scatter"] is None


@pytest.mark.parametrize(("shift", "status"), [(0.0, "pass"), (3.0, "fail")])
def test_a_held_out_test(shift, status):
    curves = [*lines(6), DESIGN @ [1 + shift, 2]]
    found = calibrated(blocks(curves, role=["fit"] * 6 + ["validation"])).summary()
    held = found["experiments"]["s6"]
    assert check(found, "validation")["status"] == status
    assert (held["role"], held["covered"], found["fit"]["y"]["points"]) == (
        "validation",
        status == "pass",
        240,
    )
    assert held["rmse"]["y"] == pytest.approx(
        np.sqrt(np.mean((curves[6] - DESIGN @ figures(found, "value")) ** 2))
    )


def test_each_is_predicted_from_the_others_and_results_are_ranked_by_that(tmp_path, command):
    curves = np.array(lines(4))
    line = calibrated(blocks(curves), out=tmp_path / "line")
    for i, own in enumerate(line.summary()["experiments"].values()):
        errors = curves[i] - DESIGN @ np.delete(alone(curves), i, axis=0).mean(axis=0)
        assert own["left_out_rmse"]["y"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.01)
    flat = calibrated(blocks(curves), "a + 0 * x", {"a": RANGES["a"]})
    assert list(calib.compare({"flat": flat, "line": line}, by="prediction")["result"]) == ["line", "flat"]
    assert (
        "Ratio" in command("compare", tmp_path / "line", tmp_path / "line/../line", "--by", "prediction")[1]
    )
    two = calibrated(blocks(curves[:2]))
    with pytest.raises(calib.InputError, match="three or more"):
        calib.compare({"one": two, "other": two}, by="prediction")


@pytest.mark.parametrize("name", real_tests.SETS)
def test_real_specimens(name, reference_data):
    found = calib.calibrate(real_tests.tensile_study(name, real_tests.files_of(name))).summary()
    own = real_tests.fitted_alone(name)
    np.testing.assert_allclose(figures(found, "scatter"), own.std(axis=0, ddof=1), rtol=0.3)
    assert (figures(found, "sd") > 0.9 * stats.sem(own)).all()
    assert (figures(found, "sd") < 8 * stats.sem(own)).all()


def test_repeats_at_one_temperature_do_not_inherit_the_range_of_the_thermal_parameter():
    """Those specimens see only a * exp(-b * (T - 1)), which scatters by 3%."""
    rng, x = np.random.default_rng(0), np.linspace(0.1, 2, 50)
    heats, factors = [0.5, 1.0, *[1.5] * 8], [1, 1, *np.exp(rng.normal(0, 0.03, 8))]
    tests = [
        pd.DataFrame({"x": x, "y": 2 * k * x * np.exp(-0.8 * (T - 1) + rng.normal(0, 0.005, 50))})
        for T, k in zip(heats, factors, strict=True)
    ]
    study = calib.Study(
        experiment={"file": tests, "inputs": ["x"], "outputs": ["y"], "conditions": {"T": heats}},
        simulator={"formula": "a * x * exp(-b * (T - 1))"},
        parameters={"a": {"low": 0.01, "high": 100, "log": True}, "b": {"low": 0, "high": 3}},
        noise={"relative": True},
    )
    found = calib.calibrate(study).summary()["parameters"]
    assert found["a"]["scatter"] == pytest.approx(2 * np.std(np.log(factors[2:]), ddof=1), rel=0.15)
    assert found["b"]["scatter"] is None
