"""The same synthetic runs in every layout must give the posterior of the function that made them."""

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks.problems import figures, ring_down
from tests.helpers import (
    RANGES,
    X,
    assert_same_posterior,
    check,
    decay,
    design,
    long_table,
    measured,
    study,
    summary,
)


@pytest.fixture(scope="module")
def exact():
    return summary()


def test_one_long_table(exact):
    found = summary(simulator={"runs": long_table()})
    assert_same_posterior(found, exact)
    assert {item["status"] for item in found["checks"]} == {"pass"}


def test_a_file_per_run_each_on_its_own_grid(tmp_path, exact):
    runs, rng = design(34).assign(job=[f"job{i}" for i in range(34)]), np.random.default_rng(0)
    for i, (a, b, job) in enumerate(runs.to_numpy()):
        x = np.sort(np.append(rng.uniform(0, 2.1, 60), [0, 2.1]))
        curve = pd.DataFrame({"Time": x, "y": decay(x, a, b)})
        curve.loc[5 if i == 1 else [], "y"] = np.nan
        if i != 2:
            curve[: 40 if i == 3 else None].to_csv(tmp_path / f"{job}.csv", index=False)
    found = summary(simulator={"runs": runs, "curves": f"{tmp_path}/{{job}}.csv", "columns": {"x": "time"}})
    assert_same_posterior(found, exact, sds=0.1)
    reasons = {item["run"][-8:]: item["reason"] for item in found["simulator"]["left_out"]}
    assert set(reasons) == {"job1.csv", "job2.csv", "job3.csv"}
    assert "not finite" in reasons["job1.csv"]
    assert "no such file" in reasons["job2.csv"]
    assert "cut short" in reasons["job3.csv"]
    assert (found["simulator"]["runs"], found["simulator"]["failed"]) == (34, 3)
    assert check(found, "failed_runs")["status"] == "warn"


def test_a_curve_in_each_row(exact):
    curves = pd.DataFrame([decay(X, a, b) / 10 for a, b in design().to_numpy()])
    results = {"file": curves, "curve": "y", "grid": pd.DataFrame({"x": X}), "scale": 10}
    assert_same_posterior(summary(simulator={"runs": design(), "results": results}), exact)


@pytest.mark.parametrize("count", [4, 30])
def test_outputs_paired_by_row(count):
    x, names = np.linspace(0.1, 2, count), [f"y{i}" for i in range(count)]
    wide = pd.DataFrame([decay(x, a, b) for a, b in design(40).to_numpy()], columns=names)
    wide.iloc[7, 1] = np.nan
    experiment = {"inputs": [], "outputs": names, "sd": 0.03}
    data = pd.DataFrame([measured(x).y.to_numpy()], columns=names)
    found = summary(
        data, experiment, simulator={"runs": design(40), "results": [wide[names[:2]], wide[names[2:]]]}
    )
    assert_same_posterior(found, summary(measured(x), {"sd": 0.03}))
    assert found["simulator"]["failed"] == 1
    assert (found["surrogate"]["components"] is None) == (count == 4)
    with pytest.raises(calib.InputError, match=r"39 rows but .* 40"):
        summary(data, experiment, simulator={"runs": design(40), "results": wide[1:]})


def test_experiments_at_conditions_with_ranges_of_their_own():
    def model(x, heat, a, b):
        return decay(x, a, b * heat)

    experiments, runs = [], []
    for seed, (heat, end) in enumerate([(1.0, 2.0), (3.0, 0.7)]):
        x = np.linspace(0, end, 20)
        data = pd.DataFrame(
            {"x": x, "y": model(x, heat, 2, 0.8) + np.random.default_rng(seed).normal(0, 0.03, 20)}
        )
        experiments.append({"file": data, "inputs": ["x"], "outputs": ["y"], "conditions": {"heat": heat}})
        runs += [
            pd.DataFrame({"a": a, "b": b, "heat": heat, "x": x, "y": model(x, heat, a, b)})
            for a, b in design().to_numpy()
        ]
    exact, found = (
        calib.calibrate(calib.Study(experiment=experiments, simulator=simulator, parameters=RANGES)).summary()
        for simulator in ({"function": model}, {"runs": pd.concat(runs)})
    )
    assert_same_posterior(found, exact)
    assert found["simulator"]["failed"] == 0


def test_a_field_over_two_inputs():
    def model(x, t, a, b):
        return decay(x, a, b) * (1 + t)

    points = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["x", "t"])
    data = points.assign(y=model(points.x, points.t, 2, 0.8) + np.random.default_rng(1).normal(0, 0.03, 40))
    runs = pd.concat(
        [points.assign(a=a, b=b, y=model(points.x, points.t, a, b)) for a, b in design().to_numpy()]
    )
    found, exact = (
        summary(data, {"inputs": ["x", "t"]}, simulator=s) for s in ({"runs": runs}, {"function": model})
    )
    assert_same_posterior(found, exact)


def test_one_number_and_one_parameter(tmp_path):
    runs = pd.DataFrame({"a": [1.0, 2, 3, 4, 5], "y": [2.0, 3, 4, 5, 6]})
    one = study(
        pd.DataFrame({"y": [3.5]}),
        {"inputs": [], "sd": 0.1},
        simulator={"runs": runs},
        parameters={"a": RANGES["a"]},
    )
    found = calib.calibrate(one, out=tmp_path).summary()["parameters"]["a"]
    assert (found["mean"], found["sd"]) == pytest.approx((2.5, 0.1), abs=0.005)


def test_a_fixed_parameter_that_the_runs_vary():
    fixed = {"parameters": {"a": 2.0, "b": RANGES["b"]}}
    assert_same_posterior(summary(simulator={"runs": long_table()}, **fixed), summary(**fixed))


def test_one_curve_and_the_adjustment_alone():
    x = np.linspace(0, 2, 60)
    adjustment = {"input": "x", "gamma1": {"low": 0.5, "high": 1}}
    found = summary(
        simulator={"runs": pd.DataFrame({"x": x, "y": decay(x, 2, 1)})}, parameters={}, adjustment=adjustment
    )
    assert_same_posterior(found, summary(parameters={"a": 2.0, "b": {"low": 0.5, "high": 1}}))


def with_units(table, **units):
    table.attrs["units"] = units
    return table


def test_units_are_converted_or_refused(exact):
    runs = with_units(long_table() * [1, 1, 1e-3, 1e3], x="m", y="N")
    found = summary(with_units(measured(), x="mm", y="kN"), simulator={"runs": runs})
    assert_same_posterior(found, exact)
    assert "'y' was converted from N to kN (× 0.001)." in found["notes"]
    with pytest.raises(calib.InputError, match="cannot be converted"):
        summary(with_units(measured(), x="mm", y="MPa"), simulator={"runs": runs})


def test_a_function_in_other_units(exact):
    simulator = {"function": lambda x, a, b: 1e3 * decay(1e3 * x, a, b), "units": {"x": "m", "y": "N"}}
    assert_same_posterior(
        summary(experiment={"units": {"x": "mm", "y": "kN"}}, simulator=simulator), exact, sds=0.02
    )


def test_a_scaled_column_loses_its_unit_and_scales_its_sd():
    data = with_units(measured().assign(y=lambda d: d.y / 1e3, error=3e-5), y="kN")
    found = summary(
        data, {"scale": {"y": 1e3}, "sd": "error"}, simulator={"runs": with_units(long_table(), y="N")}
    )
    assert_same_posterior(found, summary(experiment={"variance": 0.03**2}))


@pytest.mark.parametrize("shift", [0, 1])
def test_outputs_at_or_below_zero(shift):
    """The curves start at exactly zero, or cross it."""

    def model(x, a, b):
        return a - decay(x, a, b) - shift

    data = measured().assign(y=lambda d: 2 - d.y - shift)
    found = summary(data, simulator={"runs": long_table().assign(y=lambda r: model(r.x, r.a, r.b))})
    assert found["surrogate"]["transform"] == {"y": "none"}
    assert_same_posterior(found, summary(data, simulator={"function": model}))


def test_unloading_curves_are_refused():
    x = np.append(np.linspace(0, 2, 30), np.linspace(2, 0, 30)[1:])
    runs = long_table(x=x).assign(y=lambda r: r.y + np.tile(np.arange(59) >= 30, 30))
    with pytest.raises(calib.InputError, match="turns back"):
        summary(simulator={"runs": runs})


def test_too_many_runs_are_refused_before_their_files_are_read():
    with pytest.raises(calib.InputError, match=r"10,000 runs.*at most 5,000"):
        summary(simulator={"runs": design(10_000), "curves": "run{row}.csv"})


def test_too_few_measurements_for_an_unknown_noise_level():
    with pytest.raises(calib.InputError, match=r"sd = 0\.5"):
        summary(measured()[:2])


def test_any_scikit_learn_regressor(tmp_path, exact):
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    regressor = make_pipeline(PolynomialFeatures(7), LinearRegression())
    result = calib.calibrate(
        study(simulator={"runs": long_table(90)}, surrogate={"regressor": regressor}), out=tmp_path
    )
    assert_same_posterior(result.summary(), exact, sds=0.15)
    with pytest.raises(calib.InputError, match="model=your_regressor"):
        calib.load(tmp_path).predict(x=1)
    pd.testing.assert_frame_equal(calib.load(tmp_path, model=regressor).predict(x=1), result.predict(x=1))


def test_carrying_a_coarse_surrogates_error_widens_the_intervals():
    problem, truth = ring_down(), np.array([1.2, 11.5, 0.12])
    data = problem.at(truth) + np.random.default_rng(0).normal(0, 0.03, 80)
    ignored, carried = (
        calib.calibrate(
            problem.study(
                data,
                {"runs": problem.runs(12, 0)},
                surrogate={"uncertainty": flag},
                noise={"model": "independent"},  # the default would widen for the surrogate's misfit too
            )
        ).summary()
        for flag in (False, True)
    )
    assert check(ignored, "surrogate_accuracy")["status"] == "fail"
    assert np.all(figures(carried, "sd") > 3 * figures(ignored, "sd"))
    assert np.all((figures(carried, "q025") < truth) & (truth < figures(carried, "q975")))
