import numpy as np
import pytest
from scipy import stats

from benchmarks import targets
from calib.pqmc import NoMassError, SamplerWarning, lattice, sample_published
from calib.pqmc.covariance import exact_em, lookback
from calib.pqmc.proposals import Proposals

pytestmark = pytest.mark.filterwarnings("ignore::calib.pqmc.SamplerWarning", "error::RuntimeWarning")

NORMAL = targets.normal_mixture([[0.4, 0.6]], [[[0.01, 0.006], [0.006, 0.01]]], targets.box(2))
CENTERS = lattice(13, NORMAL.bounds)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sampling": "random"},
        {"dof": 4},
        {"dof": 4, "covariance": "em"},
        {"weighting": "standard", "covariance": "fixed"},
        {"estimator": "standard"},
        {"proposals": [13, 13, 10, 8, 6, 4, 4]},
        *({"covariance": rule} for rule in ("fixed", "lookback_full", "em")),
        *({"resampling": method} for method in ("multinomial", "residual", "stratified", "systematic")),
    ],
    ids=str,
)
def test_every_variant_finds_the_moments_and_the_constant(options):
    draws = sample_published(NORMAL.log_density, CENTERS, draws_per_proposal=100, **options)
    np.testing.assert_allclose(draws.mean, NORMAL.mean, atol=0.008)
    np.testing.assert_allclose(draws.weights @ (draws.points - draws.mean) ** 2, NORMAL.sd**2, rtol=0.1)
    assert draws.log_evidence == pytest.approx(0, abs=0.06)
    counts = options.get("proposals", [13] * 7)
    assert [len(step.centers) for step in draws.history] == counts
    assert draws.evaluations == len(draws.points) == draws.history[-1].evaluations == 100 * sum(counts)


@pytest.mark.parametrize("estimator", ["weighted", "standard"])
@pytest.mark.parametrize("weighting", ["mixture", "standard"])
def test_weights_follow_the_papers_formulas(weighting, estimator):
    draws = sample_published(
        NORMAL.log_density, CENTERS, covariance="fixed", weighting=weighting, estimator=estimator
    )
    raw = []
    for step, x in zip(draws.history, np.split(draws.points, 7), strict=True):
        each = np.array([stats.multivariate_normal(center, 0.2**2).pdf(x) for center in step.centers])
        proposal = each.mean(axis=0) if weighting == "mixture" else each[np.arange(91) // 7, np.arange(91)]
        raw.append(np.exp(NORMAL.log_density(x)) / proposal)
    alpha = np.array([w.sum() ** 2 / (w @ w) if estimator == "weighted" else 1 for w in raw])
    expected = (alpha[:, None] / alpha.sum() * raw).ravel() / 91
    np.testing.assert_allclose(draws.weights, expected / expected.sum(), atol=1e-12)
    assert draws.log_evidence == pytest.approx(np.log(expected.sum()))
    np.testing.assert_array_equal(draws.best, draws.points[draws.log_density.argmax()])


def test_student_proposals_match_scipy():
    factor = np.array([[1.0, 0], [0.5, 2]])
    proposals = Proposals(np.ones((1, 2)), factor[None], 5)
    x = proposals.draw(np.random.default_rng(0).random((1, 4000, 3)))
    expected = stats.multivariate_t([1, 1], factor @ factor.T, df=5).logpdf(x)
    np.testing.assert_allclose(proposals.log_densities(proposals.squares(x))[0], expected)
    assert stats.kstest(proposals.squares(x)[0] / 2, stats.f(2, 5).cdf).pvalue > 0.01


def test_lookback_sums_each_point_over_all_proposals():
    rng = np.random.default_rng(0)
    proposals, x = Proposals(rng.random((3, 2)), 0.3 * np.eye(2)[None]), rng.random((2000, 2)) * [1, 2]
    shares = rng.dirichlet(np.ones(6000)).reshape(3, 2000)
    offsets = x - proposals.centers[:, None]
    expected = np.einsum("kn,kni,knj->ij", shares, offsets, offsets)
    round_, full = (
        lookback(proposals, x, proposals.squares(x), shares, isotropic=i)[0] for i in (True, False)
    )
    np.testing.assert_allclose(round_ @ round_.T, np.trace(expected) / 2 * np.eye(2))
    np.testing.assert_allclose(full @ full.T, expected, rtol=0.01)


def test_exact_em_recovers_each_proposals_covariance():
    centers, sds = np.array([[0.0, 0], [6, 0]]), np.array([[1, 0.2], [0.5, 2]])
    x = (centers + sds * np.random.default_rng(0).standard_normal((5000, 2, 2))).reshape(-1, 2)
    factors = exact_em(Proposals(centers, np.eye(2)[None]), centers, x, np.full(10_000, 1e-4))
    np.testing.assert_allclose(factors, [np.diag(sd) for sd in sds], atol=0.06)


def test_five_modes_are_as_accurate_as_in_the_paper():
    target = targets.five_modes()
    centers = lattice(25, target.bounds)
    means = [
        sample_published(
            target.log_density, centers, sigma=0.1, draws_per_proposal=40, iterations=10, seed=s
        ).mean
        for s in range(20)
    ]
    assert np.log(np.mean((means - target.mean) ** 2)) == pytest.approx(-15.04, abs=0.8)


def test_drilling_means_are_the_papers(reference_data):
    target = targets.drilling(reference_data)
    assert target.log_density(np.array([[0.756, 0.869, 1.170]]))[0] == pytest.approx(-558.254696, abs=1e-5)
    means = [sample_published(target.log_density, lattice(13, target.bounds), seed=s).mean for s in range(5)]
    np.testing.assert_allclose(np.median(means, axis=0), [0.756, 0.869, 1.170], atol=0.002)


def test_units_and_offsets_change_nothing_else():
    units = np.array([2e11, 1e-3])
    plain = sample_published(NORMAL.log_density, CENTERS)
    scaled = sample_published(
        lambda x: NORMAL.log_density(x / units) - 1e5, CENTERS * units, sigma=0.2 * units
    )
    np.testing.assert_allclose(scaled.mean / units, plain.mean)
    assert scaled.log_evidence + 1e5 - np.log(units).sum() == pytest.approx(plain.log_evidence, abs=1e-8)


def test_an_iteration_without_mass_is_survived():
    calls = []

    def late(x):
        calls.append(len(x))
        return NORMAL.log_density(x) if len(calls) > 1 else np.full(len(x), np.nan)

    with pytest.warns(SamplerWarning, match="NaN at 91 of 637"):
        draws = sample_published(late, CENTERS)
    assert np.isnan(draws.history[0].mean).all()
    np.testing.assert_allclose(draws.mean, NORMAL.mean, atol=0.02)


def test_no_mass():
    with pytest.raises(NoMassError, match="all 637 points"):
        sample_published(lambda x: np.full(len(x), -np.inf), CENTERS)


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": 0},
        {"sigma": [1, 2, 3]},
        {"iterations": 0},
        {"draws_per_proposal": 2.5},
        {"draws_per_proposal": [7, 7]},
        {"proposals": [5] * 7},
        {"dof": 0},
        *({name: "other"} for name in ("sampling", "weighting", "resampling", "covariance", "estimator")),
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sample_published(NORMAL.log_density, CENTERS, **options)
