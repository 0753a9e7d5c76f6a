"""Which files make a result folder."""

from pathlib import Path

from calib.results.answer import Answer
from calib.results.folder import replacing
from calib.results.storage import write_data
from calib.results.stored_model import function_copy

PLOTS = ("prediction", "posterior", "runs", "parity", "settling", "sensitivity", "iterations", "centers")
_DATA = (
    "summary.json",
    "samples.csv",
    "predictions.csv",
    "model.json",
    "model.npz",
    *map(function_copy, range(20)),
)
RESULT_FILES = (*_DATA, "report.html", *(f"{name}.png" for name in PLOTS))


def write_result(answer: Answer, folder: Path) -> None:
    from calib.report.page import render_page
    from calib.report.plots import render_plots

    with replacing(folder, RESULT_FILES) as staging:
        write_data(answer, staging)
        images = render_plots(answer)
        for name, image in images.items():
            (staging / f"{name}.png").write_bytes(image)
        (staging / "report.html").write_text(render_page(answer, images), encoding="utf-8")
