"""Whole calibrations against closed-form posteriors, and under changes that must not matter."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gammaln

import calib
from benchmarks.problems import figures
from tests.helpers import RANGES, X, assert_same_posterior, decay, long_table, measured, study, summary


def student_posterior(design, y):
    """The t distributions of a linear model's coefficients, and of its curve's scale matrix and σ²."""
    scale = np.linalg.norm(design, axis=0)
    inverse = np.linalg.inv((design / scale).T @ (design / scale)) / np.outer(scale, scale)
    estimate, dof = inverse @ design.T @ y, len(y) - design.shape[1]
    squares = np.sum((y - design @ estimate) ** 2)
    return stats.t(dof, estimate, np.sqrt(squares / dof * np.diag(inverse))), inverse, squares, dof


@pytest.mark.parametrize("truth", [{"k": 3.0}, {"modulus": 2e11, "offset": 1e-3}])
def test_linear_models(truth):
    columns = np.column_stack([X / next(iter(truth.values())) * 4e-3, np.ones(30)])[:, : len(truth)]
    y = columns @ list(truth.values()) + np.random.default_rng(1).normal(0, 2e-4, 30)
    exact, inverse, squares, dof = student_posterior(columns, y)
    result = calib.calibrate(
        study(
            pd.DataFrame({"x": X, "y": y}),
            simulator={
                "function": lambda x, **p: columns[np.searchsorted(X, x)] @ [p[name] for name in truth]
            },
            parameters={name: {"low": 0, "high": 3 * value} for name, value in truth.items()},
        )
    )
    found = result.summary()
    for key, value in {"mean": exact.mean(), "q50": exact.mean(), "best": exact.mean()}.items():
        np.testing.assert_allclose((figures(found, key) - value) / exact.std(), 0, atol=0.05)
    np.testing.assert_allclose(figures(found, "sd"), exact.std(), rtol=0.03)
    np.testing.assert_allclose(exact.cdf(figures(found, "q975")), 0.975, atol=0.004)

    evidence = gammaln(dof / 2) - dof / 2 * np.log(np.pi * squares) + 0.5 * np.linalg.slogdet(inverse)[1]
    assert found["sampler"]["log_evidence"] == pytest.approx(
        evidence - np.log(3 * np.array([*truth.values()])).sum(), abs=0.03
    )
    sigma = np.sqrt(stats.invgamma(dof / 2, scale=squares / 2).ppf([0.025, 0.5, 0.975]))
    np.testing.assert_allclose(
        [found["noise"]["levels"]["sigma[y]"][key] for key in ("q025", "q50", "q975")], sigma, rtol=0.02
    )

    bands, leverage = result.predict(), np.einsum("np,pq,nq->n", columns, inverse, columns)
    for band, extra in (("credible", 0), ("predictive", 1)):
        half = stats.t(dof).ppf(0.975) * np.sqrt(squares / dof * (leverage + extra))
        np.testing.assert_allclose(bands[f"{band}_high"] - bands[f"{band}_low"], 2 * half, rtol=0.06)


def test_known_sds_and_a_normal_prior():
    data = pd.DataFrame({"y": [4.0, 6.0, 5.0], "error": [1.0, 2.0, 0.5]})
    found = summary(
        data,
        {"inputs": [], "sd": "error"},
        simulator={"function": lambda m, shift: m + shift},
        parameters={"m": {"distribution": "norm", "loc": 0, "scale": 2}, "shift": 1.0},
    )["parameters"]["m"]
    precision = 1 / 4 + np.sum(data.error**-2)
    assert found["mean"] == pytest.approx(np.sum((data.y - 1) / data.error**2) / precision, abs=0.01)
    assert found["sd"] == pytest.approx(precision**-0.5, rel=0.02)


def test_each_output_has_its_own_noise_level():
    data = measured(sd=0.01).assign(z=100 * measured(sd=0.2, seed=1).y)
    data.loc[3, "z"] = np.nan
    found = summary(
        data,
        {"outputs": ["y", "z"]},
        simulator={"function": lambda x, a, b: {"y": decay(x, a, b), "z": 100 * decay(x, a, b)}},
    )
    levels = found["noise"]["levels"]
    assert levels["sigma[y]"]["q025"] < 0.01 < levels["sigma[y]"]["q975"]
    assert levels["sigma[z]"]["q025"] < 20 < levels["sigma[z]"]["q975"]
    assert {name: fit["points"] for name, fit in found["fit"].items()} == {"y": 30, "z": 29}
    assert any("missing value(s) of 'z'" in note for note in found["notes"])


def test_student_noise_shrugs_off_an_outlier():
    spoilt = measured()
    spoilt.loc[2, "y"] += 2
    clean = summary()
    assert_same_posterior(summary(spoilt, noise={"model": "student"}), clean, sds=0.6)
    assert figures(summary(spoilt), "sd")[0] > 5 * figures(clean, "sd")[0]


def test_a_log_uniform_prior_that_the_data_leave_alone():
    found = summary(
        simulator={"function": lambda x, a, b, c: decay(x, a, b)},
        parameters=RANGES | {"c": {"low": 1e-4, "high": 1, "log": True}},
    )
    assert np.log10(found["parameters"]["c"]["q50"]) == pytest.approx(-2, abs=0.1)


def test_a_function_may_fail_far_out_in_a_priors_tail():
    def positive_only(x, a, b):
        if a <= 0:
            raise ValueError("a must be positive")
        return decay(x, a, b)

    priors = {"parameters": RANGES | {"a": {"distribution": "norm", "loc": 2, "scale": 0.2}}}
    found = summary(simulator={"function": positive_only}, **priors)
    assert_same_posterior(found, summary(**priors))
    assert {item["status"] for item in found["checks"]} == {"pass"}


def test_measurements_without_noise_give_the_exact_values():
    np.testing.assert_allclose(figures(summary(measured(sd=0)), "mean"), [2, 0.8], rtol=1e-6)


def test_the_same_seed_gives_the_same_result():
    first, again, other = (calib.calibrate(study(), seed=seed).summary() for seed in (3, 3, 4))
    assert first == again
    assert first["parameters"] != other["parameters"]


def adjusted(data, runs, a=1.0):
    priors = {"a": {"low": 0.5 * a, "high": 4 * a}, "b": RANGES["b"]}
    adjustment = {"input": "x", "gamma2": {"low": 0.8, "high": 1.2}}
    return summary(data, simulator={"runs": runs}, parameters=priors, adjustment=adjustment)


@pytest.fixture(scope="module")
def reference():
    return adjusted(measured(), long_table())


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-9, 11)] * 3), st.integers(0, 99))
def test_units_and_row_order_do_not_matter(reference, powers, seed):
    x, y, a = 10.0 ** np.array(powers)
    data, runs = measured() * [x, y], long_table() * [a, 1, x, y]
    found = adjusted(data.sample(frac=1, random_state=seed), runs.sample(frac=1, random_state=seed), a)
    assert_same_posterior(found, reference, sds=0.03, scale=np.array([a, 1, 1]))
    assert found["fit"]["y"]["rmse"] / y == pytest.approx(reference["fit"]["y"]["rmse"], rel=1e-3)
