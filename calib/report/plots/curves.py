"""Paths: the model and the measurements, each drawn in the order of the loading."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from calib.errors import describe
from calib.experiments.experiment import Experiment, by_prediction, find_shape
from calib.experiments.reversals import reversals
from calib.report.plots.style import MEASURED, MODEL, Band, bands_of, colour_of, literal, over_scale

if TYPE_CHECKING:
    from calib.results.answer import Answer

_MOST_POINTS = 6000


def draw_curves(
    ax: Axes, residuals: Axes | None, answer: "Answer", output: str, group: list[Experiment]
) -> None:
    """Specimens of one test share a model curve; otherwise each curve's is in its colour."""
    data, x = answer.predictor.data, str(group[0].shape.abscissa)
    tests = by_prediction(group)
    one_model = len(tests) == 1 and len(group[0].shape.curves) == 1
    for number, specimens in enumerate(tests):
        for i, curve in enumerate(_model_curves(answer, output, specimens)):
            colour = colour_of(data.each.index(specimens[0]) + i)
            _bands(
                ax,
                curve,
                x,
                MODEL if len(data) == 1 and one_model else "0.5" if one_model else colour,
                bands_of(answer, labelled=not number + i),
            )
            ink = colour if not one_model else MODEL if len(data) == 1 else MEASURED
            label = None if number + i else "calibrated model"
            ax.plot(curve[x], curve["mean"], color=ink, linewidth=1.1, label=label, zorder=3)
    for e in group:
        table = answer.predictions(e, output)
        for i, own in enumerate(e.shape.curves):
            rows = table.loc[own.rows[np.isin(own.rows, table.index)]]
            if len(e.shape.curves) > 1:
                setting = {n: e.column(n)[own.rows[0]] for n in e.shape.names if n != x}
                label = describe(setting) if len(e.shape.curves) <= 8 else None
            else:
                label = e.name if len(data) > 1 else "measured"
            dots: dict[str, Any] = {
                "color": MEASURED if len(data) == 1 and one_model else colour_of(data.each.index(e) + i),
                "markersize": 3.2 if len(rows) * len(group) < 300 else 1.8,
                "markeredgewidth": 0,
            }
            line = {"linestyle": "-", "linewidth": 0.5} if e.shape.turns_back else {"linestyle": ""}
            order = 4 if len(rows) * len(group) < 300 else 2
            ax.plot(
                rows[x],
                rows["measured"],
                marker="o",
                label=label and literal(label),
                zorder=order,
                **dots,
                **line,
            )
            if residuals is not None:
                residuals.plot(
                    rows.index + 1 if e.shape.turns_back else rows[x], rows["residual"], "o", **dots
                )
    if residuals is not None and group[0].shape.turns_back:
        residuals.set_xlabel("row of the test")
    if x == group[0].shape.axis:
        over_scale(ax, group[0].shape.scale, min(e.column(x).min() for e in group))
    ax.set_xlabel(literal(answer.labelled(x), 70))
    ax.set_ylabel(literal(answer.labelled(output)))


def _model_curves(answer: "Answer", output: str, specimens: list[Experiment]) -> list[pd.DataFrame]:
    """The model along each curve of these specimens: at their rows, or at finer ones where those were
    kept."""
    first, fine = specimens[0], answer.tables.get("curves")
    tables = [answer.predictions(e, output) for e in specimens]
    if fine is not None:
        own = fine[fine["experiment"].isin([e.name for e in specimens]) & (fine["output"] == output)]
        tables = [own] if len(own) else tables
    table, names = pd.concat(tables), list(first.input_names)
    if len(specimens) > 1 and not first.shape.turns_back:
        table = table.drop_duplicates(names).sort_values(str(first.shape.axis))
    curves = find_shape(names, table[names].to_numpy(), bool(first.history)).curves
    pieces = [table.iloc[curve.rows] for curve in curves] or [table]
    return [piece.iloc[:: 1 if first.history else -(-len(piece) // _MOST_POINTS)] for piece in pieces]


def _bands(ax: Axes, curve: pd.DataFrame, x: str, colour: str, bands: list[Band]) -> None:
    """Branch by branch, since a band that doubles back would cancel itself."""
    ends = [0, *reversals(curve[x].to_numpy()).tolist(), len(curve) - 1]
    for band, label, alpha in bands:
        for start, stop in pairwise(ends):
            own = curve.iloc[start : stop + 1]
            ax.fill_between(
                own[x],
                own[f"{band}_low"],
                own[f"{band}_high"],
                color=colour,
                alpha=alpha / max(1, len(ends) / 4) ** 0.5,
                linewidth=0,
                label="" if start else label,
            )
