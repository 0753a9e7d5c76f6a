"""The default sampler's contract: budgets, seeds, units, warnings and errors."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import targets
from calib.pqmc import NoMassError, SamplerWarning, sample

pytestmark = pytest.mark.filterwarnings("ignore::calib.pqmc.SamplerWarning", "error::RuntimeWarning")

CASES = targets.awkward()
EASY = CASES["easy"]


@pytest.mark.parametrize("budget", [1, 2, 9, 17, 60, 200, 637, 3001])
@pytest.mark.parametrize("name", ["easy", "banana", "twenty parameters"])
def test_the_budget_is_kept_and_a_poor_result_is_owned_up_to(name, budget):
    target, sizes, reported = CASES[name], [], []

    def counted(x):
        sizes.append(len(x))
        return target.log_density(x)

    draws = sample(counted, target.bounds, budget=budget, progress=reported.append)
    assert sum(sizes) == draws.evaluations <= budget
    assert reported == np.cumsum(sizes).tolist()
    assert draws.weights.sum() == pytest.approx(1)
    assert draws.warnings or np.abs(target.errors(draws.mean)).max() < 0.1


def test_the_fields_agree_with_one_another():
    draws = sample(EASY.log_density, EASY.bounds)
    np.testing.assert_allclose(draws.weights @ draws.points, draws.mean)
    np.testing.assert_allclose(draws.log_density, EASY.log_density(draws.points))
    np.testing.assert_array_equal(draws.history[-1].mean, draws.mean)
    assert draws.history[-1].evaluations == draws.evaluations < 8000
    assert draws.ess == pytest.approx(1 / np.sum(draws.weights**2))
    assert draws.ess > 3000
    assert np.abs(EASY.errors(draws.best)).max() < 1e-3
    for level in (0.025, 0.975):
        below = draws.weights @ (draws.points < stats.norm.ppf(level, EASY.mean, EASY.sd))
        np.testing.assert_allclose(below, level, atol=0.002)


def test_the_seed_fixes_the_result():
    first, again, other = (sample(EASY.log_density, EASY.bounds, seed=seed).points for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("name", ["easy", "against a bound", "funnel"])
def test_units_change_nothing_else(name):
    target, units = CASES[name], np.array([2e11, 1e-3, 7])
    plain = sample(target.log_density, target.bounds)
    scaled = sample(lambda x: target.log_density(x / units), target.bounds * units[:, None])
    np.testing.assert_allclose(scaled.mean / units, plain.mean, atol=1e-7)
    np.testing.assert_allclose(scaled.mcse / units, plain.mcse, rtol=1e-3)
    assert scaled.log_evidence - np.log(units).sum() == pytest.approx(plain.log_evidence, abs=1e-6)


def test_standard_errors_cover_without_being_idle_and_easy_runs_do_not_warn():
    runs = [sample(EASY.log_density, EASY.bounds, budget=2000, seed=seed) for seed in range(40)]
    scores = np.array([(draws.mean - EASY.mean) / draws.mcse for draws in runs])
    assert np.mean(np.abs(scores) < 1.96) > 0.93
    assert scores.std() > 0.25
    assert not any(draws.warnings for draws in runs)


@pytest.mark.parametrize(
    "improper", [lambda x: np.zeros(len(x)), lambda x: x.sum(axis=1), lambda x: -100 * x[:, 0] ** 2]
)
def test_a_density_with_no_finite_integral_draws_a_warning(improper):
    with pytest.warns(SamplerWarning):
        assert sample(improper, targets.box(2), budget=8000).warnings


def test_more_peaks_than_the_budget_can_visit_draw_a_warning():
    crate = targets.walled(lambda x: 20 * np.cos(20 * np.pi * x).sum(axis=1), targets.box(2))
    with pytest.warns(SamplerWarning, match="peaks"):
        sample(crate, targets.box(2), budget=5000)


def test_nan_is_counted_and_reported():
    target, seen = CASES["region of NaN"], []

    def watched(x):
        values = target.log_density(x)
        seen.append(np.isnan(values).sum())
        return values

    with pytest.warns(SamplerWarning, match="NaN"):
        draws = sample(watched, target.bounds)
    assert draws.nan_count == sum(seen) > 0
    assert np.isfinite(draws.log_density).all()


def test_a_huge_negative_number_stands_for_impossible():
    target = CASES["constant"]
    draws = sample(lambda x: np.maximum(target.log_density(x), np.finfo(float).min), target.bounds)
    assert draws.log_evidence == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("value", [-np.inf, np.nan])
@pytest.mark.parametrize("budget", [None, 500])
def test_no_mass(value, budget):
    with pytest.raises(NoMassError, match="-inf or NaN at all"):
        sample(lambda x: np.full(len(x), value), targets.box(2), budget=budget)


def test_the_densitys_own_exception_passes_through():
    with pytest.raises(ZeroDivisionError):
        sample(lambda x: 1 / 0, targets.box(2))


@pytest.mark.parametrize(
    ("log_density", "bounds", "budget", "message"),
    [
        (EASY.log_density, [0, 1], None, r"shape \(p, 2\)"),
        (EASY.log_density, [(0, 1), (2, 2)], None, r"bounds\[1\].*low < high"),
        (EASY.log_density, [(0, np.inf)], None, "finite"),
        (EASY.log_density, EASY.bounds, 0, "budget"),
        (lambda x: -np.sum(x**2), EASY.bounds, None, "one value for each row"),
        (lambda x: np.full(len(x), np.inf), EASY.bounds, None, r"\+inf at"),
    ],
)
def test_bad_input(log_density, bounds, budget, message):
    with pytest.raises(ValueError, match=message):
        sample(log_density, bounds, budget=budget)
