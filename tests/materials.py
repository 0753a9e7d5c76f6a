"""Synthetic tests with a history, and an independent way to fit them."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import calib
from benchmarks.problems import figures

TRUTH = {"sy": 300.0, "H": 8000.0}
RANGES = {"sy": {"low": 200, "high": 400}, "H": {"low": 2000, "high": 20000}}


def plastic(strain, sy, H):
    """Linear kinematic hardening, from a virgin state."""
    E, p, out = 200e3, 0.0, []
    for e in np.asarray(strain).tolist():
        over = E * (e - p) - H * p
        if abs(over) > sy:
            p += (abs(over) - sy) / (E + H) * (1 if over > 0 else -1)
        out.append(E * (e - p))
    return np.array(out)


def loading(tips=(0.01, -0.01, 0.015), steps=20):
    """Straight ramps from zero through the tips."""
    return np.interp(np.arange(len(tips) * steps + 1) / steps, np.arange(len(tips) + 1), [0, *tips])


def specimen(strain, seed=0, sd=4.0):
    noise = np.random.default_rng(seed).normal(0, sd, len(strain))
    return pd.DataFrame({"strain": strain, "stress": plastic(strain, **TRUTH) + noise})


def experiment(table, **keys):
    return {"file": table, "inputs": ["strain"], "outputs": ["stress"]} | keys


def study(experiments, simulator=None, **tables):
    simulator = simulator or {"function": plastic}
    defaults = {"parameters": RANGES, "noise": {"model": "independent"}}
    return calib.Study(experiment=experiments, simulator=simulator, **defaults | tables)


def assert_least_squares(result, residuals, start=(300, 8000), sds=0.3, sd=None):
    """The means within `sds` of SciPy's optimum, and the sds within 15% of its linearised ones.

    `sd` is the noise's, if it is known.
    """
    fit = least_squares(lambda theta: residuals(*theta), start, x_scale=np.abs(start))
    noise = sd or np.sqrt(2 * fit.cost / (len(fit.fun) - len(start) - 2))
    sd = noise * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    np.testing.assert_allclose((figures(result.summary(), "mean") - fit.x) / sd, 0, atol=sds)
    np.testing.assert_allclose(figures(result.summary(), "sd"), sd, rtol=0.15)


def each_alone(*tables):
    """The residuals of the plastic model, each table from a virgin state."""
    return lambda sy, H: np.concatenate([(plastic(t.strain, sy, H) - t.stress).dropna() for t in tables])
