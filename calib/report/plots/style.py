"""The look that all plots share."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.experiments.scale import Scale

if TYPE_CHECKING:
    from calib.results.answer import Answer

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#b8a900")
MODEL, ACCENT, MEASURED = COLOURS[0], COLOURS[1], "#222222"
Band = tuple[str, str, float]
_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans")
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "legend.frameon": False,
    "text.usetex": False,
    "text.parse_math": True,
    "figure.autolayout": False,
    "savefig.bbox": "standard",
}


@contextmanager
def styled() -> Iterator[None]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]
    with matplotlib.rc_context({**_STYLE, "font.family": families}), warnings.catch_warnings():  # type: ignore[dict-item]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def bands_of(answer: "Answer", labelled: bool = True) -> list[Band]:
    """Each band's columns, its label and its opacity."""
    new = "measurement" if answer.predictor.specimens is None else "specimen"
    bands = (("predictive", f"95% band of a new {new}", 0.14), ("credible", "95% band of the model", 0.4))
    return [(columns, label if labelled else "", alpha) for columns, label, alpha in bands]


def literal(text: str, width: int = 40) -> str:
    """A user's words made safe for Matplotlib: `$` starts mathematics, and `_` hides a legend entry."""
    wrapped = textwrap.fill(text, width, max_lines=2, placeholder="…").replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def panels(count: int, width: float, height: float, most_columns: int = 3) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each about `width` × `height` inches.

    Margins are set in inches rather than by a layout engine, which would draw every figure twice.
    """
    columns = 2 if count == 4 else min(count, most_columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows))
    grid = figure.add_gridspec(rows, columns, **margins(figure, 0.85 / (width - 0.85), 0.8 / (height - 0.8)))
    return figure, [few_ticks(figure.add_subplot(grid[i])) for i in range(count)]


def margins(
    figure: Figure, wspace: float, hspace: float, bottom: float = 0.55, top: float = 0.3
) -> dict[str, Any]:
    width, height = figure.get_size_inches()
    sides = {
        "left": 0.85 / width,
        "right": 1 - 0.2 / width,
        "bottom": bottom / height,
        "top": 1 - top / height,
    }
    return sides | {"wspace": wspace, "hspace": hspace}


def few_ticks(ax: Axes, count: int = 6) -> Axes:
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=2))
    return ax


def colour_of(number: int) -> str:
    """The colour that the experiment with this number has in every plot."""
    return COLOURS[number % len(COLOURS)]


def over_scale(ax: Axes, scale: Scale, lowest: float) -> None:
    """Give the x axis a path's scale."""
    if scale.is_log and lowest > 0:
        ax.set_xscale("log")
    elif scale.is_log:
        ax.set_xscale("symlog", linthresh=scale.floor, linscale=0.5)


def legend_above(ax: Axes) -> None:
    """Where it covers no data."""
    columns = (
        4 if ax.bbox.width / ax.figure.dpi > 5.5 else 3 if len(ax.get_legend_handles_labels()[1]) > 4 else 2
    )
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        fontsize=8 if columns != 3 else 7,
        frameon=False,
        borderpad=0,
        columnspacing=1.2,
        handlelength=1.4,
        labelspacing=0.3,
    )


def name_ticks(ax: Axes, names: Sequence[str]) -> None:
    slanted = sum(map(len, names)) > 50
    ax.set_xticks(
        np.arange(len(names)),
        [literal(name, 14) for name in names],
        rotation=30 * slanted,
        ha="right" if slanted else "center",
    )


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="png", dpi=150, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return buffer.getvalue()
