"""`calib.pqmc.sample` beside emcee, dynesty, nautilus and PyVBMC on the friction-drilling posterior.

Needs the `bench` extra and CALIB_REFERENCE_DATA. Writes a table and a plot to benchmarks/out/peers/.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import dynesty
import emcee
import nautilus
import numpy as np
import pandas as pd
import pyvbmc
from matplotlib.figure import Figure

from calib.pqmc import sample

from . import targets
from .sampler_tools import command_line, markdown, output_folder, rms
from .targets import Target

GOAL = 0.02
Runner = Callable[[Target, int, int], np.ndarray]


def _from_unit(target: Target) -> Callable[[np.ndarray], np.ndarray]:
    low, high = target.bounds.T
    return lambda unit: low + (high - low) * unit


def run_calib(target: Target, budget: int, seed: int) -> np.ndarray:
    return sample(target.log_density, target.bounds, budget=budget, seed=seed).mean


def run_emcee(target: Target, evaluations: int, seed: int) -> np.ndarray:
    """12 walkers from the box. It drops the first half of the chain, but no more than 500 steps."""
    start = _from_unit(target)(np.random.default_rng(seed).random((12, 3)))
    sampler = emcee.EnsembleSampler(12, 3, target.log_density, vectorize=True)
    steps = evaluations // 12
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(seed).get_state()), steps)
    return sampler.get_chain(discard=min(steps // 2, 500), flat=True).mean(axis=0)


def run_dynesty(target: Target, live: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    sampler = dynesty.NestedSampler(
        lambda x: target.log_density(x[None])[0], _from_unit(target), 3, nlive=live, rstate=rng
    )
    sampler.run_nested(print_progress=False)
    return sampler.results.importance_weights() @ sampler.results.samples


def run_nautilus(target: Target, ess: int, seed: int) -> np.ndarray:
    """100 live points, far cheaper here than its default of 2,000."""
    sampler = nautilus.Sampler(
        _from_unit(target), target.log_density, 3, n_live=100, vectorized=True, seed=seed
    )
    sampler.run(n_eff=ess)
    points, log_weights, _ = sampler.posterior()
    return np.average(points, axis=0, weights=np.exp(log_weights))


def run_pyvbmc(target: Target, most: int, seed: int) -> np.ndarray:
    """From the centre of the box, which is its plausible range. It stops by itself."""
    np.random.seed(seed)
    low, high = target.bounds.T[:, None]
    options = {"display": "off", "max_fun_evals": most}
    center = (low + high) / 2
    vbmc = pyvbmc.VBMC(
        lambda x: target.log_density(np.atleast_2d(x))[0],
        center,
        low - np.inf,
        high + np.inf,
        low,
        high,
        options,
    )
    return vbmc.optimize()[0].moments().ravel()


# Each sampler's runner, what its setting means, and the number of seeds for each setting.
SAMPLERS: dict[str, tuple[Runner, str, dict[int, int]]] = {
    "calib": (run_calib, "budget", dict.fromkeys([150, 200, 250, 300, 400, 637, 2000], 50) | {10_000: 10}),
    "emcee": (run_emcee, "evaluations", {2000: 10, 20_000: 6, 150_000: 4}),
    "dynesty": (run_dynesty, "live points", {50: 8, 200: 6, 600: 5}),
    "nautilus": (run_nautilus, "ESS", {500: 4, 2500: 4, 10_000: 4}),
    "PyVBMC": (run_pyvbmc, "most evaluations", {250: 4}),
}


def measure(target: Target, quick: bool) -> Iterator[dict[str, object]]:
    """One record for each sampler and setting: the error over seeds and parameters, and mean costs."""
    batches: list[int] = []

    def counted(x: np.ndarray) -> np.ndarray:
        batches.append(len(x))
        return target.log_density(x)

    for name, (run, meaning, settings) in SAMPLERS.items():
        for setting, seeds in ({min(settings): 1} if quick else settings).items():
            batches.clear()
            wall, cpu = time.perf_counter(), time.process_time()
            means = [run(replace(target, log_density=counted), setting, seed) for seed in range(seeds)]
            print(f"{name}: {meaning} {setting}", flush=True)
            yield {
                "sampler": name,
                "setting": f"{meaning} {setting:,}",
                "seeds": seeds,
                "error": rms(target.errors(np.array(means))),
                "evaluations": sum(batches) / seeds,
                "wall s": (time.perf_counter() - wall) / seeds,
                "CPU s": (time.process_time() - cpu) / seeds,
            }


def cost_of_goal(runs: pd.DataFrame) -> pd.Series:
    """The costs of an error of `GOAL`, interpolated on log scales between the settings on either side.

    If the cheapest setting already reaches the goal, or the dearest does not, that setting's costs stand.
    """
    logs = np.log(runs[["error", "evaluations", "wall s", "CPU s"]].to_numpy())
    reached = np.flatnonzero(runs["error"] <= GOAL)
    at = logs[reached[0] if len(reached) else -1]
    if len(reached) and reached[0] > 0:
        above = logs[reached[0] - 1]
        at = above + (at - above) * (np.log(GOAL) - above[0]) / (at[0] - above[0])
    return pd.Series(np.exp(at), ["error", "evaluations", "wall s", "CPU s"])


def plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, cost, label in (
        (left, "evaluations", "Density evaluations"),
        (right, "wall s", "Wall time (s)"),
    ):
        for (name, runs), marker in zip(table.groupby("sampler", sort=False), "os^vD", strict=True):
            axes.loglog(runs[cost], runs["error"], marker=marker, label=name)
        axes.axhline(GOAL, color="grey", linestyle=":")
        axes.set_xlabel(label)
    left.set_ylabel("Error of the mean (posterior sds)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    quick = command_line(__doc__).parse_args().quick
    folder = output_folder("peers", quick)
    target = targets.drilling(targets.reference_folder())
    warnings.simplefilter("ignore")
    run_calib(target, 637, 0)  # so that no sampler is timed while it imports
    table = pd.DataFrame(measure(target, quick))
    table.to_csv(folder / "runs.csv", index=False)
    costs = pd.DataFrame({name: cost_of_goal(runs) for name, runs in table.groupby("sampler", sort=False)}).T
    ratios = (costs / costs.loc["calib"]).drop(columns="error").add_suffix(" ÷ calib's")
    print(markdown(table), markdown(costs.join(ratios).reset_index(names="sampler")), sep="\n\n")
    plot(table, folder / "sampler-peers.png")


if __name__ == "__main__":
    main()
