"""How the sampler got there."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator, StrMethodFormatter

from calib.report.plots.style import ACCENT, MODEL, literal, panels

if TYPE_CHECKING:
    from calib.results.answer import Answer


def iterations(answer: "Answer") -> Figure:
    table, outputs = answer.tables["iterations"], answer.predictor.data.output_names
    figure, axes = panels(2, 3.6, 2.8)
    error = (
        f"rms error in {answer.labelled(outputs[0])}"
        if len(outputs) == 1
        else "rms error over its final value"
    )
    for ax, column, label in zip(
        axes, ("rmse", "distance"), (error, "distance from final mean (sds)"), strict=True
    ):
        shown = table[table[column] > (1e-9 if column == "distance" else 0)]
        ax.plot(shown["evaluations"], shown[column], "o-", color=MODEL, markersize=3.5, linewidth=1)
        ax.set(xlabel="evaluations, a point per iteration", ylabel=literal(label, 32))
        if shown[column].max() > 30 * shown[column].min():
            ax.set_yscale("log")
            ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            ax.yaxis.set_minor_locator(NullLocator())
    return figure


def centers(answer: "Answer") -> Figure:
    names, priors = answer.names, answer.summary["priors"]
    pairs = [(names[0], other) for other in names[1:3] or [""]]
    figure, axes = panels(len(pairs), 3.6 if len(pairs) > 1 else 5.5, 2.8)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        for row, (key, label, style) in enumerate(
            (("first_centers", "initial", "o"), ("last_centers", "final", "."))
        ):
            table = answer.tables[key]
            heights = table[y] if y else np.full(len(table), row)
            ax.plot(
                table[x],
                heights,
                style,
                color=(MODEL, ACCENT)[row],
                markerfacecolor="none" if row == 0 else None,
                label=label,
            )
        ax.set(xlabel=literal(answer.labelled(x), 30), ylabel=literal(answer.labelled(y), 30) if y else "")
        if y:
            ax.add_patch(
                Rectangle(
                    (priors[x][0], priors[y][0]),
                    np.ptp(priors[x]),
                    np.ptp(priors[y]),
                    fill=False,
                    color="0.6",
                    linestyle=":",
                )
            )
        else:
            ax.set(yticks=[], ylim=(-1, 2))
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderpad=0, borderaxespad=0.3)
    return figure
