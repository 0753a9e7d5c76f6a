import numpy as np
import pytest
from scipy.integrate import quad

from calib.model.priors import Family, Flat

PRIORS = [
    Flat(2, 5),
    Flat(0.5, 1, tails=(10, 100)),
    Flat(0.5, 1, tails=(np.inf, 3)),
    Flat(1e-3, 10, log=True),
    Family("norm", {"loc": 1, "scale": 0.5}, low=0),
    Family("gamma", {"a": 2, "scale": 3}),
]


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("level", [0.01, 0.4, 0.999])
def test_density_integrates_to_its_quantiles(prior, level):
    low, high = prior.quantile(np.array([1e-12, level]))
    kinks = [z for z in prior.box if low < z < high]
    mass = quad(lambda z: np.exp(prior.log_density(np.array([z]))[0]), low, high, points=kinks)[0]
    assert mass == pytest.approx(level, rel=1e-6)


def test_tails_decay_at_their_rates_and_walls_are_hard():
    values = Flat(0.5, 1, tails=(10, 100)).log_density(np.array([0.4, 0.7, 1.01]))
    np.testing.assert_allclose(values - values[1], [-1, 0, -1])
    assert Flat(0, 1).log_density(np.array([-1e-9, 0, 1, 1.1])).tolist() == [-np.inf, 0, 0, -np.inf]
