"""Each likelihood against SciPy's densities, with dense covariance matrices and σ² integrated numerically."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.spatial.distance import cdist

from calib.experiments.experiment import Experiment, Experiments
from calib.model.grouping import build_noise
from calib.model.noise import NoiseOptions

RNG = np.random.default_rng(0)
CURVE = np.append(RNG.random(9), [0.5, 0.5, 0.5])[:, None]  # unsorted, with repeats
SCATTERED = RNG.random((12, 2))
Y, PREDICTED = 3 + RNG.normal(0, 0.3, (2, 12))
FACTOR = RNG.normal(0, 0.2, (12, 3))


def likelihood(hyper=(), inputs=CURVE, sd=np.nan, errors=None, **options):
    """With the normalised prior of a sampled ln σ², which makes it comparable to the integrated one."""
    names = ("x", "t")[: inputs.shape[1]]
    data = Experiments.of([Experiment("test", names, ("y",), inputs, Y[:, None], np.full((12, 1), sd))])
    noise = build_noise(data, NoiseOptions(carried=errors is not None, **options), None, 1)
    hyper = np.tile(np.log(hyper), (2, 1))  # two rows, so that stacking is tested too
    values = noise.log_likelihood(
        np.tile(PREDICTED[:, None], (2, 1, 1)), hyper, None if errors is None else errors[:, None]
    )
    assert values[0] == values[1]
    prior = noise.hyperpriors.get("log_variance[y]") if np.isnan(sd) else None
    return values[0] + (prior.log_density(hyper[0, :1])[0] if prior else 0)


def integrated(density):
    return np.log(quad(lambda s: density(np.exp(s)), -15, 10, epsabs=0, limit=200)[0])


def correlation(inputs, length):
    scaled = inputs / np.ptp(inputs, axis=0)
    return np.exp(-cdist(scaled, scaled) / length)


def normal(covariance):
    return stats.multivariate_normal(PREDICTED, covariance)


def test_independent():
    assert likelihood() == pytest.approx(integrated(lambda v: normal(v * np.eye(12)).pdf(Y)))


def test_known_sd():
    assert likelihood(sd=0.2) == pytest.approx(stats.norm(PREDICTED, 0.2).logpdf(Y).sum())


def test_relative():
    exact = integrated(lambda v: stats.lognorm(np.sqrt(v), scale=PREDICTED).pdf(Y).prod())
    assert likelihood(relative=True) == pytest.approx(exact)


def test_student():
    assert likelihood([0.09], model="student", dof=3) == pytest.approx(
        stats.t(3, PREDICTED, 0.3).logpdf(Y).sum()
    )


@pytest.mark.parametrize("inputs", [CURVE, SCATTERED])
def test_correlated(inputs):
    matrix = correlation(inputs, 0.3) + 0.05 * np.eye(12)
    exact = integrated(lambda v: normal(v * matrix).pdf(Y))
    assert likelihood([0.3, 0.05], inputs, model="correlated") == pytest.approx(exact)


def test_correlated_with_known_sd():
    exact = normal(0.5 * correlation(CURVE, 0.3) + 0.04 * np.eye(12)).logpdf(Y)
    assert likelihood([0.5, 0.3], sd=0.2, model="correlated") == pytest.approx(exact)


def test_carried_surrogate_error():
    assert likelihood([0.09], errors=FACTOR) == pytest.approx(
        normal(0.09 * np.eye(12) + FACTOR @ FACTOR.T).logpdf(Y)
    )
    matrix = 0.09 * (correlation(CURVE, 0.3) + 0.05 * np.eye(12)) + FACTOR @ FACTOR.T
    assert likelihood([0.09, 0.3, 0.05], errors=FACTOR, model="correlated") == pytest.approx(
        normal(matrix).logpdf(Y)
    )
