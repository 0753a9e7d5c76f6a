"""Redo the simulation studies of Huang, Joseph and Mak, *Population Quasi-Monte Carlo*.

Writes its six tables, the resampling study and the sweep over dimensions to benchmarks/out/paper/.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

from calib.pqmc import resample
from calib.pqmc.density import Density
from calib.pqmc.proposals import Proposals
from calib.pqmc.published import Variant, combine, generations

from . import targets
from .paper_report import report
from .sampler_tools import command_line, output_folder

ALGORITHMS = {
    "PMC multinomial": Variant("random", "mixture", "multinomial", "fixed"),
    "PMC systematic": Variant("random", "mixture", "systematic", "fixed"),
    "PMC multinomial, lookback": Variant("random", "mixture", "multinomial", "lookback"),
    "PMC systematic, lookback": Variant("random", "mixture", "systematic", "lookback"),
    "PQMC": Variant(),
}
SIGMAS = (0.1, 0.2, 0.5)
# Each study's target, its numbers of proposals K, and its draws per iteration K·J.
STUDIES = {
    "five modes": (targets.five_modes(), (25, 50, 100), 1000),
    "five modes, poor start": (targets.five_modes(0.4, 0.6), (25, 50, 100), 1000),
    "three normals": (targets.three_normals(), (50, 100), 2000),
}
ITERATIONS = 10


def sobol(n: int, p: int) -> np.ndarray:
    """The first `n` unscrambled Sobol' points after the origin, which R's randtoolbox skips too."""
    return qmc.Sobol(p, scramble=False).random_base2(n.bit_length())[1 : n + 1]


def squared_errors(
    target: targets.Target, algorithm: str, count: int, draws: int, sigma: float, seeds: int
) -> Iterator[dict[str, object]]:
    """One record for each seed and estimator.

    This drives the loop inside `sample_published`, so that both estimators come from the same draws.
    """
    p = len(target.mean)
    first = Proposals(qmc.scale(sobol(count, p), *target.bounds.T), sigma * np.eye(p)[None])
    for seed in range(seeds):
        density = Density(target.log_density, np.zeros(p), np.ones(p))
        rng = np.random.default_rng([seed, count, round(10 * sigma), p])
        run = list(generations(density, first, [(count, draws)] * ITERATIONS, ALGORITHMS[algorithm], rng))
        for estimator in ("standard", "weighted"):
            x, log_weights = combine(run, estimator)
            weights = np.exp(log_weights)
            yield {
                "estimator": estimator,
                "algorithm": algorithm,
                "p": p,
                "K": count,
                "sigma": sigma,
                "seed": seed,
                "mean": np.mean((weights @ x / weights.sum() - target.mean) ** 2),
                "Z": (weights.sum() - 1) ** 2,
            }


def tables(seeds: int) -> Iterator[dict[str, object]]:
    """The runs behind the six tables."""
    for study, (target, counts, size) in STUDIES.items():
        for count, sigma, algorithm in itertools.product(counts, SIGMAS, ALGORITHMS):
            print(f"{study}: {algorithm}, K = {count}, σ = {sigma}", flush=True)
            for record in squared_errors(target, algorithm, count, size // count, sigma, seeds):
                yield {"study": study, **record}


def sweep(seeds: int, dimensions: range) -> Iterator[dict[str, object]]:
    """The three normals in each dimension, for the algorithms that adapt their covariance."""
    for p in dimensions:
        print(f"sweep: p = {p}", flush=True)
        for algorithm, variant in ALGORITHMS.items():
            if variant.covariance != "fixed":
                yield from squared_errors(targets.three_normals(p), algorithm, 50, 40, 0.2, seeds)


def resampling(seeds: int, dimensions: range) -> Iterator[dict[str, object]]:
    """100 points from 1,000 importance samples of a standard normal, and the error of their mean."""
    for p in dimensions:
        for proposal, sd in {"sd √2": 2**0.5, "sd 3^(2/p^0.8)": 3 ** (2 / p**0.8)}.items():
            x = sd * norm.ppf(sobol(1000, p))
            weights = np.exp(np.sum(norm.logpdf(x) - norm.logpdf(x, scale=sd), axis=1))
            weights /= weights.sum()
            means = [
                ("all 1,000, weighted", weights @ x),
                ("support", x[resample(x, weights, 100)].mean(axis=0)),
            ]
            for method, seed in itertools.product(("multinomial", "systematic"), range(seeds)):
                means.append((method, x[resample(x, weights, 100, method=method, seed=seed)].mean(axis=0)))
            for method, mean in means:
                yield {
                    "proposal": proposal,
                    "p": p,
                    "method": method,
                    "ess": 1 / (weights @ weights),
                    "to_sample": np.mean((mean - weights @ x) ** 2),
                    "to_truth": np.mean(mean**2),
                }


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("--report-only", action="store_true", help="tabulate and plot the last run again")
    options = parser.parse_args()
    seeds, dimensions = (2, range(2, 21, 9)) if options.quick else (100, range(2, 21))
    folder = output_folder("paper", options.quick)
    if not options.report_only:
        pd.DataFrame(tables(seeds)).to_csv(folder / "tables.csv", index=False)
        pd.DataFrame(resampling(seeds, dimensions)).to_csv(folder / "resampling.csv", index=False)
        pd.DataFrame(sweep(seeds, dimensions)).to_csv(folder / "sweep.csv", index=False)
    report(folder, list(ALGORITHMS), SIGMAS)


if __name__ == "__main__":
    main()
