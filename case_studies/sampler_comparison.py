"""The sampler comparison in the drilling study of Huang, Joseph and Mak: PQMC, two PMCs and MCMC."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

import calib
from calib import pqmc

WALKERS, STEPS, BURN_IN = 12, 1000, 200


def mcmc(log_density: Callable[[np.ndarray], np.ndarray], start: pqmc.Draws, seed: int) -> np.ndarray:
    """(n, p) reference draws by emcee. As in the paper, the chain starts where the mass is known to be."""
    try:
        import emcee
    except ImportError:
        raise calib.InputError("The MCMC reference needs emcee. Run: pip install emcee") from None
    walkers = start.points[
        pqmc.resample(start.points, start.weights, WALKERS, method="systematic", seed=seed)
    ]
    sampler = emcee.EnsembleSampler(*walkers.shape, log_density, vectorize=True)
    sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(seed).get_state()), STEPS)
    return sampler.get_chain(discard=BURN_IN, flat=True)


def plot_marginals(runs: dict[str, pqmc.Draws], chain: np.ndarray, names: Sequence[str], path: Path) -> None:
    figure = Figure(figsize=(3.3 * len(names), 3.3), layout="constrained")
    for i, axes in enumerate(figure.subplots(1, len(names), squeeze=False)[0]):
        axes.hist(chain[:, i], bins=30, density=True, color="0.85", label="MCMC (emcee)")
        grid = chain[:, i].mean() + chain[:, i].std() * np.linspace(-4.5, 4.5, 200)
        for label, draws in runs.items():
            # A run that ends on one point has no spread to smooth by; the table shows its ESS.
            smooth = (
                gaussian_kde(draws.points[:, i], weights=draws.weights) if draws.ess > 1.5 else np.zeros_like
            )
            axes.plot(grid, smooth(grid), label=label)
        axes.set(xlabel=names[i], ylabel="" if i else "Posterior density")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=120)


def plot_convergence(runs: dict[str, pqmc.Draws], mse: Callable[[np.ndarray], float], path: Path) -> None:
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for label, draws in runs.items():
        errors = [mse(step.mean) for step in draws.history]
        axes.plot(range(1, len(errors) + 1), errors, marker="o", label=label)
    axes.set(xlabel="Iteration", ylabel="MSE of the model at the posterior mean")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=120)


def compare(
    log_density: Callable[[np.ndarray], np.ndarray],
    bounds: np.ndarray,
    names: Sequence[str],
    mse: Callable[[np.ndarray], float],
    out_folder: Path,
    seed: int = 0,
) -> pd.DataFrame:
    """Print and return a table of the samplers, and draw sampler_marginals.png and sampler_mse.png.

    `mse(theta)` is the mean squared error of the model calibrated to one parameter set.
    """
    centers = pqmc.lattice(13, bounds)
    sigma = 0.4 * np.ptp(bounds, axis=1)  # the paper's 0.2, on its box of side 0.5
    variants = {
        "PQMC": ("sobol", "support"),
        "PMC, multinomial": ("random", "multinomial"),
        "PMC, systematic": ("random", "systematic"),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pqmc.SamplerWarning)  # the table shows how small the ESS is
        published = {
            label: pqmc.sample_published(
                log_density, centers, sigma=sigma, seed=seed + i, sampling=sampling, resampling=resampling
            )
            for i, (label, (sampling, resampling)) in enumerate(variants.items())
        }
    default = pqmc.sample(log_density, bounds, budget=published["PQMC"].evaluations, seed=seed)
    runs = {**published, "calib's default": default}
    chain = mcmc(log_density, default, seed)

    rows = {label: [*d.mean, mse(d.mean), d.evaluations, d.ess] for label, d in runs.items()}
    rows["MCMC (emcee)"] = [*chain.mean(axis=0), mse(chain.mean(axis=0)), WALKERS * (STEPS + 1), np.nan]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*names, "MSE", "evaluations", "ESS"])
    print("\nPosterior means by sampler")
    print(table.to_string(float_format="{:.5g}".format, formatters={"ESS": "{:.0f}".format}, na_rep=""))
    out_folder = Path(out_folder)
    out_folder.mkdir(parents=True, exist_ok=True)
    plot_marginals(runs, chain, names, out_folder / "sampler_marginals.png")
    plot_convergence(published, mse, out_folder / "sampler_mse.png")
    return table
