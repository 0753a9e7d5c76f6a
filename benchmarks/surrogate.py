"""Accuracy and fitting time on the Al 5083 plate impacts, beside scikit-learn and surmise.

Run as `python -m benchmarks.surrogate`, with CALIB_REFERENCE_DATA set and the `bench` extra installed.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.targets import reference_folder
from surrogates import GaussianProcess

Predictor = Callable[[np.ndarray], np.ndarray]


def plate_impacts(data: Path) -> tuple[np.ndarray, np.ndarray]:
    """The 1,000 × 11 design and its 12 velocities in m/s."""
    folder = data / "al5083_flyer"
    shots = [pd.read_csv(folder / f"features_cdf{shot}S.csv") for shot in (104, 105, 106)]
    velocities = np.hstack([shot[["V4", "V6", "V8", "V10"]] for shot in shots]) * 1e4
    return np.loadtxt(folder / "Al.trial5.design.txt", skiprows=1), velocities


def relative_error(predicted: np.ndarray, true: np.ndarray) -> float:
    """RMSE / sd, averaged over the outputs."""
    return float(np.mean(np.sqrt(np.mean((predicted - true) ** 2, axis=0)) / true.std(axis=0)))


def ours(X: np.ndarray, Y: np.ndarray) -> Predictor:
    return GaussianProcess().fit(X, Y).predict


def scikit_learn(X: np.ndarray, Y: np.ndarray) -> Predictor:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
    from sklearn.multioutput import MultiOutputRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import MinMaxScaler

    kernel = ConstantKernel() * RBF(np.ones(X.shape[1])) + WhiteKernel(1e-2)
    each = MultiOutputRegressor(GaussianProcessRegressor(kernel, normalize_y=True))
    return make_pipeline(MinMaxScaler(), each).fit(X, Y).predict


def surmise_pcgp(X: np.ndarray, Y: np.ndarray) -> Predictor:
    import surmise
    from surmise.emulation import emulator

    surmise.set_RNG(np.random.default_rng(0))
    model = emulator(x=np.arange(Y.shape[1])[:, None], theta=X, f=Y.T, method="PCGP")
    return lambda new: model.predict(theta=new).mean().T


def main() -> None:
    X, Y = plate_impacts(reference_folder())
    print("| Surrogate | RMSE / sd | CPU time to fit, relative to ours |\n|---|---|---|")
    reference = None
    for fit in (ours, surmise_pcgp, scikit_learn):
        start = time.process_time()
        predict = fit(X[:800], Y[:800])
        seconds = time.process_time() - start
        reference = reference or seconds
        error = relative_error(predict(X[800:]), Y[800:])
        print(f"| {fit.__name__} | {error:.4f} | {seconds / reference:.1f} ({seconds:.1f} s) |", flush=True)


if __name__ == "__main__":
    main()
