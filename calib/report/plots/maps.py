"""Fields: maps of the measured, the calibrated and the residual values."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure

from calib.experiments.experiment import Experiment
from calib.report.plots.style import few_ticks, literal

if TYPE_CHECKING:
    from calib.results.answer import Answer

_COLUMNS = {"measured": "measured", "mean": "calibrated", "residual": "measured − calibrated"}


def _plane(experiment: Experiment) -> list[str]:
    """The two inputs that take most values. A volume is seen along its third."""
    shape = experiment.shape
    finest = sorted(shape.names, key=lambda name: -len(np.unique(shape.column(name))))[:2]
    return [name for name in shape.names if name in finest]


def aspect_of(experiment: Experiment) -> float:
    """Height over width: true to scale, unless the two ranges are too unlike to be lengths."""
    width, height = (np.ptp(experiment.column(name)) for name in _plane(experiment))
    return float(height / width) if 1 / 8 < height / width < 8 else 0.8


def draw_maps(place: SubFigure, answer: "Answer", experiment: Experiment, output: str) -> None:
    table, height = answer.predictions(experiment, output), place.bbox.height / place.dpi
    table = table.assign(residual=table["measured"] - table["mean"])
    sides = {"left": 0.07, "right": 0.98, "bottom": 0.3 / height, "top": 1 - 0.35 / height}
    grid = place.add_gridspec(3, 3, height_ratios=[height - 1.25, 0.5, 0.1], hspace=0, wspace=0.12, **sides)
    shared = Normalize(*np.quantile(table[["measured", "mean"]], [0.002, 0.998]))
    largest = np.quantile(np.abs(table["residual"]), 0.995)
    who = f"{experiment.name}, " if len(answer.predictor.data) > 1 else ""
    for i, (column, title) in enumerate(_COLUMNS.items()):
        ax = place.add_subplot(grid[0, i])
        norm, colours = (
            (Normalize(-largest, largest), "RdBu_r") if column == "residual" else (shared, "viridis")
        )
        dots = _scatter(ax, answer, experiment, table, column, norm, colours)
        ax.set_title(literal(f"{who}{answer.labelled(output)}: {title}", 50) if not i else title)
        if i:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        place.colorbar(dots, cax=place.add_subplot(grid[2, i]), orientation="horizontal").ax.locator_params(
            nbins=4
        )


def draw_map(ax: Axes, answer: "Answer", experiment: Experiment, output: str) -> None:
    """The calibrated values alone."""
    dots = _scatter(
        ax, answer, experiment, answer.predictions(experiment, output), "mean", Normalize(), "viridis"
    )
    ax.figure.colorbar(dots, ax=ax, label=literal(f"calibrated {answer.labelled(output)}"))


def _scatter(
    ax: Axes,
    answer: "Answer",
    experiment: Experiment,
    table: pd.DataFrame,
    column: str,
    norm: Normalize,
    colours: str,
) -> PathCollection:
    """A dot for each point, large enough to close the gaps, so that holes stay holes."""
    x, y = _plane(experiment)
    ax.set_box_aspect(aspect := aspect_of(experiment))
    width = min(ax.bbox.width, ax.bbox.height / aspect) * 72 / ax.figure.dpi
    size = float(np.clip(1.8 * width**2 * aspect / len(table), 1, 150))
    dots = ax.scatter(table[x], table[y], size, table[column], cmap=colours, norm=norm, linewidths=0)
    few_ticks(ax, 4).set(xlabel=literal(answer.labelled(x)), ylabel=literal(answer.labelled(y), 20))
    ax.margins(0.02)
    return dots
