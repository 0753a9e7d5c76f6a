import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from calib.pqmc import energy_distance, resample, support_points
from calib.pqmc.resampling import RESAMPLERS

RANDOM = [method for method in RESAMPLERS if method != "support"]


def weighted_normal(n, p):
    """Draws with sd 2, weighted to a standard normal."""
    points = 2 * np.random.default_rng(0).standard_normal((n, p))
    return points, np.exp(-3 / 8 * np.sum(points**2, axis=1))


@pytest.mark.parametrize("method", RESAMPLERS)
def test_zero_weights_are_never_chosen(method):
    points, weights = weighted_normal(60, 2)
    weights[::2] = weights[-1] = 0
    chosen = resample(points, weights, 200, method=method)
    assert chosen.shape == (200,)
    assert np.all(weights[chosen] > 0)
    assert resample(points, np.eye(60)[7], 3, method=method).tolist() == [7, 7, 7]


@pytest.mark.parametrize("method", RANDOM)
def test_random_methods_are_unbiased(method):
    points, weights = weighted_normal(6, 2)
    chosen = np.concatenate([resample(points, weights, 5, method=method, seed=seed) for seed in range(600)])
    np.testing.assert_allclose(np.bincount(chosen, minlength=6) / 3000, weights / weights.sum(), atol=0.025)


def test_residual_and_systematic_counts_stay_near_their_expectation():
    points, weights = weighted_normal(50, 2)
    expected = 200 * weights / weights.sum()
    residual, systematic = (
        np.bincount(resample(points, weights, 200, method=method), minlength=50)
        for method in ("residual", "systematic")
    )
    assert np.all(residual >= np.floor(expected))
    assert np.all(np.abs(systematic - expected) < 1)


def test_the_methods_rank_as_the_paper_finds():
    points, weights = weighted_normal(500, 2)

    def distance(method):
        picks = (points[resample(points, weights, 40, method=method, seed=seed)] for seed in range(10))
        return np.mean([energy_distance(pick, points, y_weights=weights) for pick in picks])

    assert distance("support") < 0.8 * distance("systematic") < 0.5 * distance("multinomial")


def test_no_exchange_improves_support_resampling():
    points, weights = weighted_normal(30, 3)
    chosen = resample(points, weights, 5)
    reached = energy_distance(points[chosen], points, y_weights=weights)
    for slot, other in itertools.product(range(5), range(30)):
        changed = np.where(np.arange(5) == slot, other, chosen)
        assert energy_distance(points[changed], points, y_weights=weights) >= reached - 1e-9


def test_support_resampling_of_ten_thousand_points_holds_no_square_matrix():
    points, weights = weighted_normal(10_000, 2)
    tracemalloc.start()
    chosen = resample(points, weights, 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 10_000**2 / 50
    np.testing.assert_allclose(points[chosen].mean(axis=0), weights @ points / weights.sum(), atol=0.005)


def test_energy_distance_matches_scipy():
    (x, x_weights), y = weighted_normal(400, 1), np.linspace(0, 1, 30)[:, None]
    expected = stats.energy_distance(x[:, 0], y[:, 0], x_weights) ** 2
    assert energy_distance(x, y, x_weights=x_weights) == pytest.approx(expected)


def test_support_points_on_a_line_are_the_midpoint_quantiles():
    grid = np.linspace(-5, 5, 4001)[:, None]
    found = support_points(grid, 8, weights=stats.norm.pdf(grid[:, 0]))
    np.testing.assert_allclose(np.sort(found[:, 0]), stats.norm.ppf((np.arange(8) + 0.5) / 8), atol=0.03)


def test_free_support_points_beat_those_chosen_from_the_sample():
    points, weights = weighted_normal(600, 4)
    free, chosen = support_points(points, 20, weights=weights), points[resample(points, weights, 20)]
    assert energy_distance(free, points, y_weights=weights) < energy_distance(
        chosen, points, y_weights=weights
    )


def test_support_points_of_one_place_are_that_place():
    np.testing.assert_allclose(support_points([[1.0, 2.0]] * 3, 2), [[1, 2]] * 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: resample([1, 2], [1, 1], 1), "shape"),
        (lambda: resample([[1], [np.nan]], [1, 1], 1), "NaN"),
        (lambda: resample([[1], [2]], [1], 1), "one value for each"),
        (lambda: resample([[1], [2]], [1, -1], 1), "not negative"),
        (lambda: resample([[1], [2]], [0, 0], 1), "not all zero"),
        (lambda: resample([[1], [2]], [1, 1], 1, method="best"), "'systematic'"),
        (lambda: support_points([[1], [2]], 0), "at least 1"),
        (lambda: energy_distance([[1]], [[1, 2]]), "columns"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
