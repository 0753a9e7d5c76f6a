"""The calibrated model over the measurements: which panels there are, and where."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from calib.experiments.experiment import Experiment
from calib.report.plots.curves import draw_curves
from calib.report.plots.maps import aspect_of, draw_map, draw_maps
from calib.report.plots.points import draw_points
from calib.report.plots.style import COLOURS, few_ticks, legend_above, literal

if TYPE_CHECKING:
    from calib.results.answer import Answer

_MOST_OUTPUTS, _MOST_PANELS, _MOST_FIELDS = 8, 48, 4
_WIDTH = 9.6  # inches, of a row with several panels


@dataclass(frozen=True)
class _Panel:
    """One of `across` in its row, `height` inches high."""

    draw: Callable[[SubFigure], None]
    across: int
    height: float


def prediction(answer: "Answer") -> Figure:
    data, panels = answer.predictor.data, []
    for output in data.output_names[:_MOST_OUTPUTS] if data.input_names else data.output_names[:1]:
        panels += _panels(answer, output)
    rows: list[list[_Panel]] = []
    for (across, _), alike in groupby(panels, lambda panel: (panel.across, panel.height)):
        own = list(alike)
        rows += [own[start : start + across] for start in range(0, len(own), across)]
    alone = len(panels) == 1 and panels[0].across == 2
    heights = [5.0] if alone else [row[0].height for row in rows]
    figure = Figure(figsize=(7.2 if alone else _WIDTH, sum(heights)))
    for row, strip in zip(
        rows, figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0], strict=True
    ):
        for panel, place in zip(
            row, strip.subfigures(1, 1 if alone else row[0].across, squeeze=False)[0], strict=False
        ):
            panel.draw(place)
    return figure


def _measuring(answer: "Answer", output: str) -> dict[tuple[str, str | None], list[Experiment]]:
    """The experiments that measure `output`, by how they are drawn and over what."""
    data = answer.predictor.data
    groups: dict[tuple[str, str | None], list[Experiment]] = {}
    for e in data:
        if output in e.output_names or not data.input_names:
            over = str(e.input_names) if e.shape.picture == "points" else e.shape.abscissa
            groups.setdefault((e.shape.picture, over), []).append(e)
    return groups


def _panels(answer: "Answer", output: str) -> list[_Panel]:
    panels = []
    for (picture, _), group in _measuring(answer, output).items():
        crowded = sum(len(e.shape.curves) for e in group) > len(COLOURS) or any(
            e.shape.turns_back for e in group
        )
        if picture == "maps":
            for e in group[:_MOST_FIELDS]:
                height = 1.5 + min(2.6 * aspect_of(e), 4.0)
                panels.append(
                    _Panel(partial(draw_maps, answer=answer, experiment=e, output=output), 1, height)
                )
        elif picture == "curves" and crowded and len(group) > 1:
            across = 2 if len(group) <= 4 else 3 if len(group) <= 9 else 4 if len(group) <= 20 else 6
            small = partial(_small, answer=answer, output=output)
            panels += [
                _Panel(partial(small, experiment=e), across, 0.5 + 6.4 / across) for e in group[:_MOST_PANELS]
            ]
        else:
            panels.append(_Panel(partial(_with_residuals, answer=answer, output=output, group=group), 2, 4.4))
    return panels


def _sides(place: SubFigure, left: float, bottom: float, top: float) -> dict[str, float]:
    """Margins in inches."""
    width, height = place.bbox.width / place.dpi, place.bbox.height / place.dpi
    return {
        "left": left / width,
        "right": 1 - 0.15 / width,
        "bottom": bottom / height,
        "top": 1 - top / height,
    }


def _with_residuals(place: SubFigure, answer: "Answer", output: str, group: list[Experiment]) -> None:
    looped, is_curve = group[0].shape.turns_back, group[0].shape.picture == "curves"
    sides = _sides(place, 0.85, 0.55 if is_curve else 0.8, 0.45 if len(group) < 2 else 0.75)
    grid = place.add_gridspec(2, 1, height_ratios=[3, 1], hspace=0.35 if looped else 0.1, **sides)
    top = few_ticks(place.add_subplot(grid[0]), 7)
    bottom = place.add_subplot(grid[1], sharex=None if looped else top)
    (draw_curves if is_curve else draw_points)(top, bottom, answer, output, group)
    legend_above(top)
    bottom.axhline(0, color="0.5", linewidth=0.8)
    bottom.set_ylabel("residual")
    bottom.locator_params(axis="y", nbins=4)
    if not looped:
        top.tick_params(labelbottom=False)
        bottom.set_xlabel(top.get_xlabel())
        top.set_xlabel("")


def _small(place: SubFigure, answer: "Answer", output: str, experiment: Experiment) -> None:
    wide = place.bbox.width / place.dpi > 3
    grid = place.add_gridspec(1, 1, **_sides(place, 0.75 if wide else 0.55, 0.5, 0.3))
    ax = few_ticks(place.add_subplot(grid[0]), 5 if wide else 3)
    draw_curves(ax, None, answer, output, [experiment])
    held_out = "" if experiment.is_fitted else " (held out)"
    ax.set_title(literal(experiment.name + held_out, 40 if wide else 22), loc="left")
    if not wide:
        ax.tick_params(labelsize=7)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(7)


def draw_prediction(ax: Axes, answer: "Answer", output: str, only: Experiment | None = None) -> None:
    """On one pair of axes: `only` that experiment, or all that are drawn like the first."""
    group = [only] if only else next(iter(_measuring(answer, output).values()))
    picture = group[0].shape.picture
    if picture == "maps":
        draw_map(ax, answer, group[0], output)
    else:
        (draw_curves if picture == "curves" else draw_points)(ax, None, answer, output, group)
        legend_above(ax)
