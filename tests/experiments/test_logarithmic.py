"""Synthetic relaxation over many decades."""

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import calib
from benchmarks.problems import figures
from tests.helpers import assert_same_posterior, check

RANGES = {"G": {"low": 500, "high": 1500}, "n": {"low": 0.2, "high": 0.6}}


def relax(t, G, n):
    return 10 + G / (1 + (t / 1e-3) ** n)


def calibrated(t, simulator, wave=0, name="t", **tables):
    y = relax(t, 900, 0.4) + wave * np.sin(2 * np.log10(t)) + np.random.default_rng(0).normal(0, 3, len(t))
    table = pd.DataFrame({"t": t, "log_t": np.log10(t), "y": y})
    keys = {"file": table, "inputs": [name], "outputs": ["y"]}
    tables = {"noise": {"model": "independent"}} | tables
    return calib.calibrate(calib.Study(experiment=keys, simulator=simulator, parameters=RANGES, **tables))


def runs(t):
    design = qmc.scale(qmc.LatinHypercube(2, seed=0).random(30), [500, 0.2], [1500, 0.6])
    return {"runs": pd.concat(pd.DataFrame({"G": G, "n": n, "t": t, "y": relax(t, G, n)}) for G, n in design)}


@pytest.mark.parametrize("simulator", [{"function": relax, "budget": 30}, runs(np.logspace(-9, 9, 73))])
def test_sixteen_decades_through_a_surrogate(simulator):
    t = np.logspace(-8, 8, 45)
    result, exact = calibrated(t, simulator), calibrated(t, {"function": relax})
    assert_same_posterior(result.summary(), exact.summary(), sds=0.1)
    np.testing.assert_allclose(result.predict(t=[3e-4])["mean"], exact.predict(t=[3e-4])["mean"], rtol=0.005)
    assert result.plot_prediction(ax=matplotlib.figure.Figure().subplots()).get_xscale() == "log"


def test_measurements_before_the_runs_are_owned_up_to():
    found = calibrated(np.logspace(-6, 2, 33), runs(np.logspace(-3, 2, 40))).summary()
    assert check(found, "extrapolation")["status"] == "fail"
    assert "12 of 33 measurements" in check(found, "extrapolation")["message"]
    assert np.all(np.abs(figures(found, "mean") - [900, 0.4]) < 4 * figures(found, "sd"))


def test_a_first_step_from_zero_resolves_nothing():
    found = calibrated(np.logspace(-6, 2, 33), runs(np.linspace(0, 100, 200))).summary()
    assert check(found, "extrapolation")["status"] == "fail"


def test_runs_that_stop_decades_early_are_left_out():
    table = runs(np.logspace(-8, 8, 50))["runs"]
    table = table[(table.G.iloc[0] != table.G) | (table.t > 1e-2)]
    (left_out,) = calibrated(np.logspace(-8, 8, 45), {"runs": table}).summary()["simulator"]["left_out"]
    assert "cut short" in left_out["reason"]


def test_correlation_is_in_the_logarithm():
    t, noise = np.logspace(-6, 2, 60), {"model": "correlated"}
    over_t = calibrated(t, {"function": relax}, 10, noise=noise)
    over_log = calibrated(
        t, {"function": lambda log_t, G, n: relax(10**log_t, G, n)}, 10, "log_t", noise=noise
    )
    assert_same_posterior(over_t.summary(), over_log.summary())
    decades = [own.summary()["noise"]["levels"]["length[y]"]["mean"] for own in (over_t, over_log)]
    assert decades[0] == pytest.approx(decades[1], rel=0.1)
