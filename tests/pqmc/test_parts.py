"""The default sampler's parts, each against an exact answer."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import targets
from calib.pqmc.bends import find_bends
from calib.pqmc.density import Density
from calib.pqmc.diagnostics import pareto_k, weight_problems
from calib.pqmc.mixture import Chart, Mixture, apportion
from calib.pqmc.proposals import Proposals
from calib.pqmc.walls import Walls, walls_elsewhere, walls_on_faces


def banana(n):
    y = np.random.default_rng(0).standard_normal((n, 3))
    y[:, 1] = 0.1 * y[:, 1] + 0.5 * y[:, 0] ** 2
    return y @ stats.special_ortho_group.rvs(3, random_state=0)


@pytest.mark.parametrize("shape", [-0.5, 0.2, 0.9])
def test_pareto_k_recovers_a_known_shape(shape):
    weights = stats.genpareto.rvs(shape, size=200_000, random_state=0)
    assert pareto_k(weights) == pytest.approx(shape, abs=0.1)


def test_heavy_tailed_weights_are_a_problem_and_level_ones_are_not():
    heavy = stats.genpareto.ppf((np.arange(100_000) + 0.5) / 100_000, 0.8)
    assert any("Pareto" in problem for problem in weight_problems(heavy / heavy.sum()))
    assert not weight_problems(np.full(500, 1 / 500))


def test_a_rotated_banana_is_straightened_and_a_normal_is_left_alone():
    y, weights = banana(4000), np.full(4000, 1 / 4000)
    straight, _ = Chart(Walls.none(3), find_bends(y, weights)).forward(y)
    assert np.sqrt(np.linalg.det(np.cov(straight.T))) == pytest.approx(0.1, rel=0.05)
    assert not find_bends(np.random.default_rng(0).standard_normal((4000, 3)), weights)


def test_a_mixture_draws_from_the_density_it_states():
    walls = Walls(np.array([[-1, 0.2, -np.inf], [2, np.inf, 1]]))
    chart = Chart(walls, find_bends(banana(500), np.full(500, 1 / 500)))
    cores = Proposals(np.array([[0.0, 0, 0], [1, -1, 0]]), np.array([np.eye(3), 2 * np.eye(3)]), 6)
    mixture = Mixture(cores, np.array([0.3, 0.7]), chart)
    counts = apportion(mixture.split().ravel(), 100_000).reshape(2, 2)
    x, _ = mixture.draw(counts, np.random.default_rng(0))
    inside = np.all((x > [0, 0.5, -0.5]) & (x < [1, 1.5, 0.5]), axis=1)  # a box of volume 1
    assert len(x) == 100_000
    assert np.exp(-mixture.log_density(x[inside], counts)).sum() == pytest.approx(1, rel=0.03)


def test_walls_are_found_where_they_are_and_a_slanting_edge_is_not_one():
    support = np.array([(0, 1), (0.25, 3), (-np.inf, np.inf), (-np.inf, np.inf)])
    log_density = targets.walled(lambda x: np.where(x[:, 2] < x[:, 3], 0, -np.inf), support)
    density = Density(log_density, np.zeros(4), np.ones(4))
    x = np.random.default_rng(0).random((50, 4))
    alive = x[np.isfinite(density(x))]
    np.testing.assert_allclose(walls_elsewhere(density, walls_on_faces(density), alive).edges.T, support)
