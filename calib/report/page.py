"""report.html, and the card that a notebook shows."""

import base64
import json
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from calib.report import tables, text
from calib.report.plots import render_plots

if TYPE_CHECKING:
    from calib.results.answer import Answer

_CAPTIONS = {
    "prediction": (
        "The model's mean prediction, with 95% bands, over the measurements. Residuals are measured minus "
        "the model at the values in the table."
    ),
    "posterior": (
        "What the data allow. Curves: each parameter alone, its 95% interval shaded and its value marked. "
        "Patches: pairs, holding 50% and 95%."
    ),
    "runs": "The solver's runs as they came, against the measurements.",
    "parity": (
        "The surrogate's prediction of each run when that whole run is left out. A perfect surrogate lies "
        "on the line."
    ),
    "settling": (
        "The mean and 95% interval after each batch of runs, as the surrogate of that time gave them."
    ),
    "sensitivity": "Sobol' indices: how much each parameter moves the predictions at the measured points.",
    "iterations": (
        "The model's error at the running mean, and that mean's distance from the last, after each "
        "iteration of the sampler."
    ),
    "centers": (
        "The centres of the sampler's first and last proposals. The dotted box marks the prior ranges."
    ),
}
_TEMPLATES = Environment(
    loader=PackageLoader("calib.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _content(answer: "Answer", images: dict[str, bytes]) -> dict[str, Any]:
    summary = answer.summary
    study = summary["reproduce"]["study"]
    return {
        "summary": summary,
        "verdict": text.verdict(summary),
        "effort": text.effort(summary),
        "widening": text.widening(summary),
        "scope": text.scope(summary),
        "parameters": tables.parameters(summary),
        "experiments": tables.experiments(summary),
        "plots": {
            name: (base64.b64encode(image).decode(), _CAPTIONS[name]) for name, image in images.items()
        },
        "study": study if isinstance(study, str) else json.dumps(study, indent=2, ensure_ascii=False),
        "rounded": tables.rounded,
    }


def render_page(answer: "Answer", images: dict[str, bytes]) -> str:
    return _TEMPLATES.get_template("report.html").render(_content(answer, images))


def render_card(answer: "Answer") -> str:
    return _TEMPLATES.get_template("card.html").render(_content(answer, render_plots(answer, 1)))
