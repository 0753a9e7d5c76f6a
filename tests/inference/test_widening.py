"""The default noise model, against exact covariances of linear models."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import calib
from benchmarks.problems import figures
from tests.helpers import RANGES, check, decay, long_table, measured, study, summary

PAPER = {"model": "independent"}
LINE = {"formula": "a + b * x"}
WIDE = {"a": {"low": -20, "high": 20}, "b": {"low": -20, "high": 20}}


def drifting(n, rho, rng):
    """Noise of unit variance with this lag-1 correlation."""
    shocks = rng.normal(size=n)
    shocks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def missed(amplitude=0.05):
    data = measured(x := np.linspace(0.1, 2, 100), sd=0.005)
    return data.assign(y=data["y"] + amplitude * np.sin(9 * x))


def test_with_no_cause_it_is_the_papers_answer():
    auto, paper = (calib.calibrate(study(noise=noise)) for noise in ({}, PAPER))
    pd.testing.assert_frame_equal(auto.samples(), paper.samples())
    pd.testing.assert_frame_equal(auto.predict(), paper.predict())
    assert auto.summary()["widening"] is None


@pytest.mark.parametrize("keys", [{}, {"sd": 0.1}, {"weight": 50}])
def test_correlated_errors_give_the_sandwich(keys):
    x, rho = np.linspace(0, 1, 3000), 0.9
    data = pd.DataFrame({"x": x, "y": 1 + 2 * x + 0.1 * drifting(len(x), rho, np.random.default_rng(0))})
    hat = np.linalg.pinv(np.column_stack([np.ones(len(x)), x]))
    exact = 0.1 * np.sqrt(np.diag(hat @ hat.T) * (1 + rho) / (1 - rho))
    found = summary(data, keys, simulator=LINE, parameters=WIDE, sampler={"budget": 2000})
    assert (figures(found, "sd") / exact > 0.75).all()
    assert (figures(found, "sd") / exact < 2).all()
    np.testing.assert_allclose((figures(found, "value") - hat @ data["y"]) / exact, 0, atol=0.05)


def test_the_centre_and_the_evidence_stay_and_the_exports_agree(tmp_path):
    calib.calibrate(study(missed()), out=tmp_path)
    result, paper = calib.load(tmp_path, model=decay), summary(missed(), noise=PAPER)
    found, sd = result.summary(), figures(result.summary(), "sd")
    assert found["sampler"]["log_evidence"] == paper["sampler"]["log_evidence"]
    np.testing.assert_allclose(figures(found, "sd_unwidened"), figures(paper, "sd"))
    np.testing.assert_allclose((figures(found, "mean") - figures(paper, "mean")) / sd, 0, atol=0.02)
    assert (sd > 3 * figures(paper, "sd")).all()
    assert found["widening"]["causes"] == ["misfit"]
    samples = pd.read_csv(tmp_path / "samples.csv")
    spread = np.cov(samples[["a", "b"]].T, aweights=samples["weight"], ddof=0)
    np.testing.assert_allclose(np.sqrt(np.diag(spread)), sd)
    np.testing.assert_allclose(result.propagate(lambda a, b: [a, b])["sd"], sd, rtol=0.1)
    band, a = result.predict(x=0).iloc[0], found["parameters"]["a"]
    assert [band["credible_low"], band["credible_high"]] == pytest.approx(
        [a["q025"], a["q975"]], abs=0.2 * sd[0]
    )
    assert {item["status"] for item in found["checks"]} == {"pass"}


def test_a_weight_adds_no_evidence():
    heavy, plain = summary(experiment={"weight": 100}), summary()
    np.testing.assert_allclose(figures(heavy, "sd"), figures(plain, "sd"), rtol=0.08)
    assert "weights" in heavy["widening"]["causes"]


def test_bounds_constraints_and_what_only_the_prior_holds():
    result = calib.calibrate(
        study(
            missed(),
            simulator={"formula": "a * exp(-b * x) + 0 * idle"},
            parameters={"a": {"low": 0.5, "high": 2.05}, "b": RANGES["b"], "idle": {"low": 0, "high": 1}},
            constraints={"slow": "b < 0.85"},
        )
    )
    samples, found = result.samples(), result.summary()
    assert samples["a"].max() <= 2.05
    assert samples["b"].max() < 0.85
    assert found["widening"]["factors"]["a"] > 2
    assert found["parameters"]["idle"]["sd"] == pytest.approx(12**-0.5, rel=0.05)


def test_separate_solutions_stay_separate():
    parameters = RANGES | {"a": {"low": -3, "high": 3}}
    result = calib.calibrate(
        study(missed(), simulator={"formula": "a * a * exp(-b * x)"}, parameters=parameters)
    )
    samples, found = result.samples(), result.summary()
    assert samples["weight"][samples["a"] > 0].sum() == pytest.approx(0.5, abs=0.1)
    assert samples["weight"][samples["a"].abs() < 1].sum() < 0.001
    assert found["widening"]["factors"]["b"] > 3
    assert abs(found["parameters"]["a"]["value"]) == pytest.approx(2**0.5, rel=0.02)


def test_a_curved_ridge_is_followed():
    parameters = RANGES | {"c": RANGES["a"]}
    result = calib.calibrate(
        study(missed(), simulator={"formula": "a * c * exp(-b * x)"}, parameters=parameters)
    )
    product, alone = result.propagate(lambda a, c: a * c).iloc[0], summary(missed())["parameters"]["a"]
    assert product["sd"] == pytest.approx(alone["sd"], rel=0.25)
    assert result.summary()["fit"]["y"]["rmse"] < 0.04


def test_a_carried_surrogate_error_is_kept_beside_the_misfit():
    tables = {"simulator": {"runs": long_table(12)}, "surrogate": {"uncertainty": True}}
    auto, paper = (summary(missed(), noise=noise, **tables) for noise in ({}, PAPER))
    assert (figures(auto, "sd") > figures(paper, "sd")).all()
    assert (figures(auto, "sd") > 0.7 * figures(summary(missed()), "sd")).all()


def test_relative_noise_is_that_of_the_logarithm_and_skips_a_zero_start():
    x = np.linspace(0, 2, 201)
    logs = np.log(2 * x[1:] ** 0.8) + 0.02 * drifting(200, 0.8, np.random.default_rng(1))
    data = pd.DataFrame({"x": x, "y": [0, *np.exp(logs)]})
    found = summary(data, simulator={"formula": "a * x**b"}, noise={"relative": True})
    plain = summary(pd.DataFrame({"x": x[1:], "y": logs}), simulator={"formula": "log(a * x**b)"})
    np.testing.assert_allclose(figures(found, "sd"), figures(plain, "sd"), rtol=0.05)
    assert found["fit"]["y"]["points"] == 200
    assert any("starts at zero" in note for note in found["notes"])


def test_repeats_that_miss_together_count_as_their_settings():
    x, shifts = np.linspace(0, 1, 3), np.random.default_rng(0).normal(0, 0.1, 9)
    grid = np.array([(u, v) for u in x for v in x])
    data = pd.DataFrame(np.repeat(grid, 20, axis=0), columns=["x", "z"])
    data["y"] = 1 + np.repeat(shifts, 20) + np.random.default_rng(1).normal(0, 0.01, 180)
    found = summary(
        data, {"inputs": ["x", "z"]}, simulator={"formula": "a + 0 * x * z"}, parameters={"a": WIDE["a"]}
    )
    a, half = found["parameters"]["a"], stats.t.ppf(0.975, 8) * stats.sem(shifts)
    assert 0.9 < (a["q975"] - a["q025"]) / 2 / half < 2.5


def test_the_value_on_a_ridge_fits_as_printed():
    stress = np.linspace(100, 200, 10)
    rate = 1e-16 * stress**5 * np.exp(np.random.default_rng(0).normal(0, 0.2, 10))
    result = calib.calibrate(
        study(
            pd.DataFrame({"x": stress, "y": rate}),
            simulator={"formula": "A * x**n"},
            parameters={"A": {"low": 1e-22, "high": 1e-10, "log": True}, "n": {"low": 2, "high": 8}},
            noise={"relative": True},
        )
    )
    found, printed = (
        result.summary(),
        {row[0]: row[1] for row in map(str.split, repr(result).splitlines()[1:3])},
    )
    slope, intercept = np.polyfit(np.log(stress), np.log(rate), 1)
    np.testing.assert_allclose(figures(found, "value"), [np.exp(intercept), slope], rtol=0.03)
    assert found["parameters"]["A"]["mean"] > 2 * found["parameters"]["A"]["value"]
    error = np.sqrt(np.mean((rate - float(printed["A"]) * stress ** float(printed["n"])) ** 2))
    assert error == pytest.approx(found["fit"]["y"]["rmse"], rel=0.005)


def test_the_value_is_the_mean_where_that_fits():
    found = summary()
    np.testing.assert_allclose(figures(found, "value"), figures(found, "mean"), rtol=1e-12)
    errors = measured()["y"] - decay(measured()["x"], *figures(found, "value"))
    assert found["fit"]["y"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert check(found, "residual_correlation")["status"] == "pass"
