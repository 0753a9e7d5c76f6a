"""The calibrated model over the measurements, and what is left between them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.model.observations import distinct_rows
from calib.report.plots.style import COLOURS, MEASURED, MODEL, few_ticks, literal, margins, name_ticks
from calib.results.answer import Answer
from calib.simulators.records import describe

_MOST_PANELS = 8
_BANDS = (("predictive", "95% band of a new measurement", 0.14), ("credible", "95% band of the model", 0.4))


def prediction(answer: Answer) -> Figure:
    data = answer.predictor.data
    outputs = data.output_names[:_MOST_PANELS] if data.input_names else data.output_names[:1]
    columns = 1 if len(outputs) == 1 else 2
    rows = -(-len(outputs) // columns)
    figure = Figure(figsize=(7.2 if columns == 1 else 10, (5 if columns == 1 else 4.2) * rows))
    outer = figure.add_gridspec(
        rows, columns, **margins(figure, 0.22, 0.2, 0.55 if data.axis is not None else 0.8, top=0.45)
    )
    for i, output in enumerate(outputs):
        inner = outer[i].subgridspec(2, 1, height_ratios=[3, 1], hspace=0.1)
        top = figure.add_subplot(inner[0])
        bottom = figure.add_subplot(inner[1], sharex=top)
        top.tick_params(labelbottom=False)
        few_ticks(top, 7)
        draw_prediction(top, answer, output, bottom, legend=i == 0)
        bottom.set_xlabel(top.get_xlabel())
        top.set_xlabel("")
    return figure


def draw_prediction(
    ax: Axes, answer: Answer, output: str, residuals: Axes | None = None, legend: bool = True
) -> None:
    """With no inputs, all outputs are drawn side by side."""
    data, table = answer.predictor.data, answer.tables["predictions"]
    if data.input_names:
        table = table[table["output"] == output]
    if data.axis is not None and data.condition_labels().max() < len(COLOURS):
        _curves(ax, residuals, answer, table, data.axis)
    else:
        _settings(ax, residuals, answer, table)
    if legend:
        entries = len(ax.get_legend_handles_labels()[1])
        above = {
            "loc": "lower left",
            "bbox_to_anchor": (0, 1),
            "ncols": 2 if ax.bbox.width / ax.figure.dpi < 6 else 4,
            "borderpad": 0,
        }
        ax.legend(
            fontsize=8,
            frameon=False,
            columnspacing=1.2,
            handlelength=1.4,
            **above if entries <= 4 else {"loc": "best"},
        )
    if residuals is not None:
        residuals.axhline(0, color="0.5", linewidth=0.8)
        residuals.set_ylabel("residual")
        residuals.locator_params(axis="y", nbins=4)


def _curves(ax: Axes, residuals: Axes | None, answer: Answer, table: pd.DataFrame, axis: int) -> None:
    names = answer.predictor.data.input_names
    x, output = names[axis], table["output"].iloc[0]
    conditions = [name for name in names if name != x]
    fine = answer.tables.get("curves", table)
    levels = distinct_rows(table[conditions].to_numpy())[0]
    for i, (level, colour) in enumerate(zip(levels, COLOURS, strict=False)):
        own = table[(table[conditions] == level).all(axis=1)]
        curve = fine[(fine[conditions] == level).all(axis=1) & (fine["output"] == output)].sort_values(x)
        curve = curve.iloc[:: -(-len(curve) // 3000)]
        for band, label, alpha in _BANDS:
            low, high = curve[f"{band}_low"], curve[f"{band}_high"]
            ax.fill_between(
                curve[x], low, high, color=colour, alpha=alpha, linewidth=0, label=None if i else label
            )
        alone = len(levels) == 1
        label = "calibrated model" if alone else literal(describe(dict(zip(conditions, level, strict=True))))
        ax.plot(curve[x], curve["at_mean"], color=colour, linewidth=1.3, label=label, zorder=3)
        dots: dict[str, Any] = {
            "color": MEASURED if alone else colour,
            "markersize": 3.2 if len(own) < 300 else 1.2,
            "markeredgewidth": 0,
        }
        ax.plot(
            own[x],
            own["measured"],
            "o",
            label=None if i else "measured",
            zorder=4 if len(own) < 300 else 2,
            **dots,
        )
        if residuals is not None:
            residuals.plot(own[x], own["residual"], "o", **dots)
    ax.set_xlabel(literal(answer.labelled(x), 70))
    ax.set_ylabel(literal(answer.labelled(output)))


def _settings(ax: Axes, residuals: Axes | None, answer: Answer, table: pd.DataFrame) -> None:
    """One column of points for each setting of the inputs, or for each output if there are no inputs."""
    data = answer.predictor.data
    label = answer.labelled(table["output"].iloc[0])
    if not data.input_names:
        at = table["output"].map({name: i for i, name in enumerate(data.output_names)}).to_numpy(float)
        ax.set_xlim(-0.5, len(data.output_names) - 0.5)
        if len(data.output_names) <= 40:
            name_ticks(residuals or ax, data.output_names)
        if len(data.output_names) > 1:
            table, label = _on_one_scale(table)
    elif len(data.input_names) == 1:
        at = table[data.input_names[0]].to_numpy()
        ax.set_xlabel(literal(answer.labelled(data.input_names[0]), 70))
    else:
        settings, at = distinct_rows(table[list(data.input_names)].to_numpy())
        if len(settings) <= 16 and settings.shape[1] <= 3:
            labels = ["\n".join(f"{value:.3g}" for value in row) for row in settings]
            (residuals or ax).set_xticks(range(len(settings)), labels, fontsize=7)
            ax.set_xlabel(literal(", ".join(data.input_names), 70))
        else:
            ax.set_xlabel(literal(f"setting, in order of {', '.join(data.input_names)}", 70))
    at_once, first = np.unique(at, return_index=True)
    once, thick = table.iloc[first], np.clip(150 / len(first), 1, 10)
    for band, words, alpha in _BANDS:
        ax.vlines(
            at_once,
            once[f"{band}_low"],
            once[f"{band}_high"],
            color=MODEL,
            alpha=alpha + 0.1,
            linewidth=thick,
            label=words,
        )
    ax.plot(
        at_once,
        once["at_mean"],
        "_",
        color=MODEL,
        markersize=1.6 * thick,
        markeredgewidth=1.5,
        label="calibrated model",
    )
    ax.plot(at, table["measured"], "o", color=MEASURED, markersize=3, markeredgewidth=0, label="measured")
    ax.set_ylabel(literal(label))
    ax.margins(y=0.2)
    if residuals is not None:
        residuals.plot(at, table["residual"], "o", color=MEASURED, markersize=3, markeredgewidth=0)


def _on_one_scale(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Outputs of any size or unit, each in units of its own predictive band."""
    sd = (table["predictive_high"] - table["predictive_low"]) / 3.92
    scaled = table.copy()
    for column in table.columns.drop(["experiment", "output", "residual"]):
        scaled[column] = (table[column] - table["at_mean"]) / sd
    return scaled, "difference from the model, in sds"
