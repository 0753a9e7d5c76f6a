"""Panels on sheets that fit a printed page at their true size.

All is measured in inches. A layout engine would draw every figure twice.
"""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from calib.report.plots.style import few_ticks, legend_columns, literal

WIDTH, DPI = 7.2, 160
#: Panels of one plot. Its caption tells of any others.
MOST_PANELS = 96
_TALLEST = 8.3
_HEIGHTS = {1: 3.0, 2: 2.5, 3: 1.85, 4: 1.38}


@dataclass(frozen=True)
class Place:
    """A rectangle on a figure, from its lower left corner."""

    figure: Figure
    x: float
    y: float
    width: float
    height: float

    def inside(self, left: float, bottom: float, right: float, top: float) -> Axes:
        box = Bbox.from_bounds(
            self.x + left, self.y + bottom, self.width - left - right, self.height - bottom - top
        )
        ax = self.figure.add_axes(tuple(box.bounds / self.figure.get_size_inches()[[0, 1, 0, 1]]))
        return few_ticks(
            ax, min(7, int(box.width / 0.55) + 1), min(6, int(box.height / 0.3) + 2 - (box.height < 0.4))
        )

    def axes(self, bottom: float = 0.42, top: float = 0.1) -> Axes:
        """With room for labels."""
        return self.inside(0.68 if self.width > 2 else 0.58, bottom, 0.12, top)

    def titled(self, title: str, bottom: float = 0.42) -> Axes:
        if not title:
            return self.axes(bottom)
        title = literal(title, int(15 * (self.width - 0.2)))
        ax = self.axes(bottom, 0.24 + 0.12 * title.count("\n"))
        ax.annotate(title, (0, 1), (-30, 5), xycoords="axes fraction", textcoords="offset points", size=7.5)
        return ax

    def halves(self) -> tuple["Place", "Place"]:
        left = replace(self, width=self.width / 2)
        return left, replace(left, x=self.x + left.width)

    def split(self, lower: float) -> tuple["Place", "Place"]:
        """The upper part, and a lower one of this height."""
        return replace(self, y=self.y + lower, height=self.height - lower), replace(self, height=lower)


@dataclass(frozen=True)
class Panel:
    """One of `across` in its row."""

    draw: Callable[[Place], object]
    across: int
    height: float


@dataclass(frozen=True)
class Plot:
    sheets: list[Figure]
    caption: str


def grid(drawings: Sequence[Callable[[Place], object]], most_across: int = 4) -> list[Panel]:
    """Panels of one size, the smaller the more they are."""
    count = len(drawings)
    across = min(most_across, count if count < 4 else 2 if count == 4 else 3 if count <= 12 else 4)
    return [Panel(draw, across, _HEIGHTS[across]) for draw in drawings]


def plot_of(panels: Sequence[Panel], caption: str, first_height: float = _TALLEST) -> Plot:
    """The first sheet is no taller than `first_height`, unless one row is."""
    if len(panels) > MOST_PANELS:
        caption += f" Only the first {MOST_PANELS} of {len(panels)} panels are drawn."
    sheets: list[list[list[Panel]]] = []
    room = 0.0
    for (across, height), alike in groupby(panels[:MOST_PANELS], lambda panel: (panel.across, panel.height)):
        own = list(alike)
        for start in range(0, len(own), across):
            if height > room:
                room = _TALLEST if sheets else first_height
                sheets.append([])
            sheets[-1].append(own[start : start + across])
            room -= height
    return Plot([_sheet(rows) for rows in sheets], caption)


def _sheet(rows: list[list[Panel]]) -> Figure:
    """One legend serves all its panels. It stands above them, where it covers no data."""
    y = sum(row[0].height for row in rows)
    figure = Figure(figsize=(WIDTH, y), dpi=DPI)
    for row in rows:
        y -= row[0].height
        for i, panel in enumerate(row):
            panel.draw(Place(figure, i * WIDTH / panel.across, y, WIDTH / panel.across, panel.height))
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=legend_columns(list(entries), WIDTH),
        )
    return figure


def png(figure: Figure) -> bytes:
    buffer, box = io.BytesIO(), figure.bbox_inches.frozen()
    for legend in figure.legends:
        box = Bbox.union([box, legend.get_window_extent().transformed(figure.dpi_scale_trans.inverted())])
    figure.savefig(
        buffer,
        format="png",
        dpi=DPI,
        bbox_inches=box,
        metadata={"Software": None},
        pil_kwargs={"compress_level": 3},
    )
    return buffer.getvalue()
