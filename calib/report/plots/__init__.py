"""The plots of a result. Each function returns a figure, or None if the result has nothing for it."""

from typing import TYPE_CHECKING

from calib.report.plots.posterior import posterior, sensitivity
from calib.report.plots.prediction import prediction
from calib.report.plots.runs import parity, runs, settling
from calib.report.plots.sampler import centers, iterations
from calib.report.plots.style import png, styled

if TYPE_CHECKING:
    from calib.results.answer import Answer

_PLOTS = (prediction, posterior, runs, parity, settling, sensitivity, iterations, centers)


def render_plots(answer: "Answer", most: int | None = None) -> dict[str, bytes]:
    """The first `most` plots as PNG images, by name."""
    with styled():
        return {plot.__name__: png(figure) for plot in _PLOTS[:most] if (figure := plot(answer)) is not None}
