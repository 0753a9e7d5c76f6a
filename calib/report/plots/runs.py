"""The solver's runs: as they are, as the surrogate predicts them, and how the answer grew from them."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from calib.report.plots.style import COLOURS, MEASURED, MODEL, literal, over_scale, panels

if TYPE_CHECKING:
    from calib.results.answer import Answer

_MOST_PANELS = 12


def _size(count: int) -> tuple[float, float]:
    return (5.5, 3.8) if count == 1 else (3.4, 2.7)


def runs(answer: "Answer") -> Figure | None:
    if (table := answer.tables.get("runs")) is None:
        return None
    data = answer.predictor.data
    groups = list(table.groupby(["output", "along"], sort=False))[:_MOST_PANELS]
    figure, axes = panels(len(groups), *_size(len(groups)))
    for i, (ax, ((output, along), own)) in enumerate(zip(axes, groups, strict=True)):
        measured = data.values[:, data.output_names.index(output)]
        if not along:
            ax.hist(own["y"], bins=20, color=MODEL, alpha=0.5, label="runs")
            ax.vlines(
                measured[np.isfinite(measured)],
                0,
                1,
                transform=ax.get_xaxis_transform(),
                color=MEASURED,
                label="measured",
            )
            ax.set(xlabel=literal(answer.labelled(output), 30), ylabel="runs")
        else:
            each = [run for _, run in own.groupby("run")]
            if len(each) == len(own):
                ax.plot(own["x"], own["y"], "o", color=MODEL, alpha=0.5, markersize=3.5, label="runs")
            elif len(each) <= 6:
                for run, colour in zip(each, COLOURS, strict=False):
                    ax.plot(
                        run["x"],
                        run["y"],
                        color=colour,
                        linewidth=1.2,
                        label=literal(run["label"].iloc[0] or "run"),
                    )
            else:
                lines = [
                    ax.plot(run["x"], run["y"], color=MODEL, alpha=0.4, linewidth=0.8)[0] for run in each
                ]
                lines[0].set_label(f"{len(lines)} of the runs")
            x = data.inputs[:, data.input_names.index(along)]
            if shape := next((e.shape for e in data if e.shape.axis == along), None):
                over_scale(ax, shape.scale, min(np.nanmin(x), own["x"].min()))
            ax.plot(
                x,
                measured,
                "o",
                color=MEASURED,
                markersize=3 if len(measured) < 300 else 1.2,
                markeredgewidth=0,
                label="measured",
            )
            ax.set(
                xlabel=literal(answer.labelled(along)),
                ylabel=literal(answer.labelled(output), 30),
            )
        if i == 0:
            ax.legend(fontsize=8)
    return figure


def parity(answer: "Answer") -> Figure | None:
    if (table := answer.tables.get("parity")) is None:
        return None
    groups = table.groupby("output", sort=False)
    figure, axes = panels(len(groups), *_size(len(groups)))
    for ax, (output, own) in zip(axes, groups, strict=True):
        ends = [own["simulated"].min(), own["simulated"].max()]
        ax.plot(ends, ends, color="0.5", linewidth=0.8)
        ax.plot(
            own["simulated"], own["left_out"], "o", color=MODEL, markersize=3, alpha=0.5, markeredgewidth=0
        )
        error = answer.summary["surrogate"]["left_out_error"][output]
        ax.set(xlabel="solver", ylabel="surrogate, run left out")
        ax.set_title(f"{literal(answer.labelled(output), 60)}: error {error:.1%} of spread")
    return figure


def settling(answer: "Answer") -> Figure | None:
    if not (history := answer.summary["simulator"].get("history")):
        return None
    names = answer.names[:_MOST_PANELS]
    figure, axes = panels(len(names), *_size(len(names)))
    counts = [stage["runs"] for stage in history]
    for ax, name in zip(axes, names, strict=True):
        mean, low, high = (
            np.array([stage["parameters"][name][key] for stage in history], dtype=float)
            for key in ("mean", "q025", "q975")
        )
        ax.vlines(counts, low, high, color=MODEL, alpha=0.3, linewidth=5)
        ax.plot(counts, mean, "o-", color=MODEL, markersize=3.5, linewidth=1)
        ax.set(xlabel="solver runs", ylabel=literal(answer.labelled(name), 30))
        ax.locator_params(axis="x", integer=True)
    return figure
