import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.utils.estimator_checks import check_estimator

from surrogates import GaussianProcess
from surrogates.kernels import KERNELS
from surrogates.likelihood import deviance
from surrogates.transforms import objection_to_log

THETA = np.array([3.0, 0.7])


def sample(n, seed=0):
    X = np.random.default_rng(seed).random((n, 2))
    return X, np.sin(4 * X[:, 0]) + X[:, 1] ** 2


def test_is_a_scikit_learn_estimator():
    results = check_estimator(GaussianProcess(), on_skip=None)
    assert {result["status"] for result in results} <= {"passed", "skipped"}


@pytest.mark.parametrize("kernel", KERNELS)
def test_mean_sd_and_covariance_match_scikit_learn(kernel):
    """A huge constant kernel is the limit in which scikit-learn estimates the mean as kriging does."""
    X, y = sample(25)
    new = sample(7, seed=1)[0]
    scale = 1 / np.sqrt(2 * THETA)
    shape = {"gaussian": RBF(scale), "matern52": Matern(scale, nu=2.5), "matern32": Matern(scale, nu=1.5)}
    peer = GaussianProcessRegressor(shape[kernel] + WhiteKernel(1e-3) + ConstantKernel(1e6), optimizer=None)
    mean, covariance = peer.fit(X, y).predict(new, return_cov=True)
    covariance *= y @ peer.alpha_ / len(y)

    ours = GaussianProcess(kernel=kernel, theta=THETA, nugget=1e-3).fit(X, y)
    our_mean, our_sd = ours.predict(new, return_std=True)
    factor = ours.kriging_.error_factors(new[None])[0, :, 0]
    np.testing.assert_allclose(our_mean, mean, atol=1e-5)
    np.testing.assert_allclose(our_sd, np.sqrt(np.diag(covariance)), rtol=1e-3)
    np.testing.assert_allclose(factor @ factor.T, covariance, atol=1e-3 * covariance.max())


@pytest.mark.parametrize("kernel", KERNELS)
def test_gradient_matches_finite_differences(kernel):
    X, y = sample(30)
    Y = np.column_stack([y, np.cos(3 * X[:, 1])])
    logs = np.log([2.0, 0.5, 1e-2])
    numeric = approx_fprime(logs, lambda at: deviance(at, kernel, X, Y)[0], 1e-6)
    np.testing.assert_allclose(deviance(logs, kernel, X, Y)[1], numeric, rtol=1e-4)


def test_leaving_out_groups_equals_refitting_without_them():
    X, y = sample(24)
    groups = np.append(np.arange(22) % 4, [8, 9])
    model = GaussianProcess(theta=THETA, nugget=1e-4)
    predicted = model.fit(X, y).leave_out(groups)[0]
    for label in np.unique(groups):
        out = groups == label
        np.testing.assert_allclose(predicted[out], model.fit(X[~out], y[~out]).predict(X[out]), atol=1e-8)


def test_the_data_choose_the_kernel():
    x = np.linspace(0, 1, 60)[:, None]
    assert GaussianProcess().fit(x, np.sin(6 * x[:, 0])).kernel_[0] == "gaussian"
    assert GaussianProcess().fit(x, np.abs(np.sin(6 * x[:, 0])) - 0.5).kernel_[0].startswith("matern")


def test_repeated_rows_and_constant_columns_do_no_harm():
    X, y = sample(30)
    X = np.column_stack([np.vstack([X, X, X + 1e-13]), np.full(90, 7.0)])
    model = GaussianProcess().fit(X, np.column_stack([np.tile(y, 3), np.full(90, 2.5)]))
    new, truth = sample(50, seed=1)
    predicted = model.predict(np.column_stack([new, np.full(50, 7.0)]))
    np.testing.assert_allclose(predicted, np.column_stack([truth, np.full(50, 2.5)]), atol=0.02)


def test_units_of_the_inputs_change_nothing():
    X, y = sample(30)
    y = y + np.random.default_rng(2).normal(0, 0.05, 30)
    new, units = sample(5, seed=1)[0], np.array([2e11, 1e-3])
    plain = GaussianProcess().fit(X, y).predict(new)
    np.testing.assert_allclose(GaussianProcess().fit(X * units, y).predict(new * units), plain, rtol=1e-6)


def test_long_outputs_go_through_few_components():
    def curves(X):
        t = np.linspace(0, 1, 500)
        return np.outer(X[:, 0], np.sin(5 * t)) + np.outer(X[:, 1] ** 2, t)

    X, new = sample(30)[0], sample(9, seed=1)[0]
    model = GaussianProcess().fit(X, curves(X))
    mean, sd = model.predict(new, return_std=True)
    assert len(model.kernel_) == 2
    assert sd.shape == mean.shape
    np.testing.assert_allclose(mean, curves(new), atol=1e-3)


def test_log_is_taken_only_where_it_is_safe_and_helps():
    X, y = sample(60)
    nearly_zero = np.append(np.exp(y[1:]), 7e-13)
    Y = np.column_stack([np.exp(5 * y), y, nearly_zero, 0.02 + X[:, 0]])
    assert GaussianProcess().fit(X, Y).log_.tolist() == [True, False, False, False]
    assert "nearly zero" in objection_to_log(nearly_zero)
    with pytest.raises(ValueError, match="above zero"):
        GaussianProcess(log=True).fit(X, y)


def test_maximum_likelihood_on_the_drilling_runs(reference_data):
    runs = pd.read_csv(reference_data / "friction_drilling/FEM.csv").query("x <= 11")
    model = GaussianProcess(kernel="gaussian", log=True).fit(
        np.column_stack([runs.eta, runs.x / runs.x.max()]), runs.y
    )
    np.testing.assert_allclose(model.theta_[0], [0.18924, 42.174], rtol=2e-3)
    np.testing.assert_allclose(model.nugget_[0], 5.073e-4, rtol=2e-3)


def test_accuracy_on_held_out_plate_impacts(reference_data):
    from benchmarks.surrogate import plate_impacts, relative_error

    X, Y = plate_impacts(reference_data)
    assert relative_error(GaussianProcess().fit(X[:800], Y[:800]).predict(X[800:]), Y[800:]) <= 0.215
