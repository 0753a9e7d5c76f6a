"""The default sampler against known answers. `benchmarks.sampler` does the same over more seeds."""

import numpy as np
import pytest

from benchmarks import targets
from benchmarks.sampler_tools import repeat, rms
from calib.pqmc import sample

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CASES = targets.awkward()


def sd(draws):
    return np.sqrt(draws.weights @ (draws.points - draws.mean) ** 2)


@pytest.mark.parametrize("name", CASES)
def test_awkward_densities(name):
    target = CASES[name]
    (draws,) = repeat(target, None, 1)
    assert np.abs(target.errors(draws.mean)).max() < 0.03
    np.testing.assert_allclose(sd(draws), target.sd, rtol=0.08)
    assert draws.log_evidence == pytest.approx(target.log_evidence, abs=0.02)
    assert len(draws.warnings) == (name == "region of NaN")


@pytest.mark.parametrize(
    ("target", "budget", "goal"),
    [
        (targets.five_modes(), 10_000, -17),
        (targets.five_modes(0.4, 0.6), 10_000, -14),
        (targets.three_normals(), 20_000, -14),
    ],
    ids=["five modes", "poor start", "three normals"],
)
def test_the_papers_mixtures(target, budget, goal):
    assert 2 * np.log(rms([draws.mean - target.mean for draws in repeat(target, budget, 12)])) <= goal


def test_a_mode_on_a_wall_is_found():
    target = CASES["against a bound"]
    np.testing.assert_allclose(sample(target.log_density, target.bounds).best, [0, 1, 0.5], atol=1e-5)


def test_numerical_noise_in_the_density_is_tolerated():
    target = CASES["easy"]
    draws = sample(lambda x: target.log_density(x) + 0.05 * np.sin(1e9 * x.sum(axis=1)), target.bounds)
    assert np.abs(target.errors(draws.mean)).max() < 0.01
    assert not draws.warnings


def test_drilling(reference_data):
    target = targets.drilling(reference_data)
    runs = repeat(target, 637, 10)
    assert rms([target.errors(draws.mean) for draws in runs]) < 0.02
    assert rms([draws.log_evidence - target.log_evidence for draws in runs]) < 0.03
    assert not any(draws.warnings for draws in runs)


def test_lotka_volterra(reference_data):
    target = targets.lotka_volterra(reference_data)
    (draws,) = repeat(target, 50_000, 1)
    assert np.abs(target.errors(draws.mean)).max() < 0.1
    np.testing.assert_allclose(sd(draws), target.sd, rtol=0.1)


@pytest.mark.parametrize("name", targets.NIST_MODELS)
def test_nist_modes(reference_data, name):
    target = targets.nist(reference_data, name)
    assert np.abs(target.errors(sample(target.log_density, target.bounds).best)).max() < 0.1
