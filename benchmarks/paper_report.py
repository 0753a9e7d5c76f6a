"""Tables and plots of a run of `benchmarks.paper`, with the paper's figures beside ours."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .paper_figures import FIGURES
from .sampler_tools import markdown


def _cells(
    runs: pd.DataFrame, algorithms: Sequence[str], sigmas: Sequence[float]
) -> Iterator[dict[str, object]]:
    """Each figure of the six tables: ours, its bootstrap sd over seeds, and the paper's."""
    groups = runs.groupby(["study", "K", "estimator", "algorithm", "sigma"])
    rng = np.random.default_rng(0)
    for (study, count, estimator), rows in FIGURES.items():
        for algorithm, row in zip(algorithms, rows, strict=True):
            for (quantity, sigma), paper in zip(product(("mean", "Z"), sigmas), row, strict=True):
                errors = groups.get_group((study, count, estimator, algorithm, sigma))[quantity].to_numpy()
                yield {
                    "study": study,
                    "K": count,
                    "estimator": estimator,
                    "algorithm": algorithm,
                    "column": f"{quantity}, σ {sigma}",
                    "ours": np.log(errors.mean()),
                    "sd": np.log(rng.choice(errors, (500, len(errors))).mean(axis=1)).std(),
                    "worst seed's share": errors.max() / errors.sum(),
                    "paper": paper,
                }


def _print_tables(cells: pd.DataFrame) -> None:
    gap = (cells["ours"] - cells["paper"]).abs()
    text = cells["ours"].map("{:.2f}".format).mask(gap > 1, lambda ours: "**" + ours + "**")
    cells = cells.assign(text=text + cells["paper"].map(" ({:.2f})".format))
    for study, part in cells.groupby("study", sort=False):
        table = part.pivot_table("text", ["K", "estimator", "algorithm"], "column", "first", sort=False)
        print(f"\n{study}: ours (the paper's)\n\n{markdown(table.reset_index())}")
    good = (cells["algorithm"] == "PQMC") & (cells["estimator"] == "weighted")
    good &= cells["study"] != "five modes, poor start"
    print(f"\nWeighted PQMC, good starts: {(gap[good] <= 0.5).sum()} of {good.sum()} figures within 0.5.")
    print(f"All: {(gap <= 1).sum()} of {len(gap)} within 1. The rest:\n")
    print(markdown(cells[(gap > 1) | (good & (gap > 0.5))].drop(columns="text")))


def _plot_panels(panels: Sequence[tuple[str, pd.DataFrame, str, str]], path: Path) -> None:
    """Log MSE against dimension. A panel is its title, its runs, and their error and method columns."""
    rows = len(panels) // 2
    figure = Figure(figsize=(9, 0.4 + 3 * rows), layout="constrained")
    for axes, (title, runs, error, method) in zip(figure.subplots(rows, 2).flat, panels, strict=True):
        for (name, part), marker in zip(runs.groupby(method, sort=False), "os^.", strict=False):
            axes.plot(np.log(part.groupby("p")[error].mean()), marker=marker, markersize=4, label=name)
        axes.set(title=title, xlabel="Dimension", ylabel="log MSE", xticks=range(2, 21, 3))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def report(folder: Path, algorithms: Sequence[str], sigmas: Sequence[float]) -> None:
    """Print the tables and draw the plots for the CSV files in `folder`."""
    _print_tables(pd.DataFrame(_cells(pd.read_csv(folder / "tables.csv"), algorithms, sigmas)))
    sweep = pd.read_csv(folder / "sweep.csv").query("estimator == 'weighted'")
    panels = [("Mean", sweep, "mean", "algorithm"), ("Normalising constant", sweep, "Z", "algorithm")]
    _plot_panels(panels, folder / "paper-sweep.png")
    resampling = pd.read_csv(folder / "resampling.csv")
    resampling = resampling.sort_values(
        "method", key=lambda names: names.str.startswith("all"), kind="stable"
    )
    panels = [
        (f"{title}; {proposal}", runs[runs[error] > 0], error, "method")
        for error, title in (("to_sample", "Off the weighted mean"), ("to_truth", "Off the true mean"))
        for proposal, runs in resampling.groupby("proposal", sort=False)
    ]
    _plot_panels(panels, folder / "paper-resampling.png")
