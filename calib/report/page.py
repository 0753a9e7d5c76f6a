"""report.html, finished or not, and the card that a notebook shows."""

import base64
import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from calib.report import tables, text
from calib.report.notes import folded
from calib.report.verdict import findings, verdict

if TYPE_CHECKING:
    from calib.report.plots import Picture
    from calib.results.answer import Answer

_LONGEST_VERDICT = 900  # characters of the checks' messages that the first page has room for
_LINES = 31  # of the verdict and the tables, that leave the first page room for a legible plot


def _prose(words: str) -> Markup:
    """What a terminal gets between backticks is set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(words))))


_TEMPLATES = Environment(
    loader=PackageLoader("calib.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"prose": _prose, "base64": lambda image: base64.b64encode(image).decode()}


def _content(answer: "Answer", plots: Mapping[str, "Picture"]) -> dict[str, Any]:
    summary = answer.summary
    return {
        "summary": summary,
        "verdict": verdict(summary),
        "findings": findings(summary),
        "effort": text.effort(summary),
        "widening": text.widening(summary),
        "scope": text.scope(summary),
        "parameters": tables.parameters(summary),
        "plots": plots,
    }


def render_page(answer: "Answer", plots: Mapping[str, "Picture"]) -> str:
    summary, content = answer.summary, _content(answer, plots)
    study, parameters = summary["reproduce"]["study"], content["parameters"]
    values = tables.side_by_side(parameters._replace(minor=[]), 10)
    errors = tables.side_by_side(tables.errors(summary), 3)
    length = sum(len(f.message) for f in content["findings"] if f.status != "pass")
    explained = length <= _LONGEST_VERDICT
    lines = len(values[0].rows) + len(errors[0].rows) + explained * length / 120
    return _TEMPLATES.get_template("report.html").render(
        content,
        values=values,
        errors=errors,
        explained=explained,
        one_page=lines <= _LINES,
        noise=tables.noise(summary),
        own=[tables.side_by_side(table, 10) for table in tables.own_parameters(summary)],
        all_errors=(everything := tables.all_errors(summary)) and tables.side_by_side(everything, 10),
        confirmation=text.confirmation(summary),
        decks=sorted(answer.decks),
        notes=folded(summary["notes"]),
        left_out=folded(f"{run['run']}: {run['reason']}" for run in summary["simulator"].get("left_out", [])),
        study=study if isinstance(study, str) else json.dumps(study, indent=2, ensure_ascii=False),
        rounded=tables.rounded,
    )


def render_unfinished(**content: Any) -> str:
    return _TEMPLATES.get_template("unfinished.html").render(content)


def render_card(answer: "Answer") -> str:
    from calib.report.plots import render_plots

    return _TEMPLATES.get_template("card.html").render(_content(answer, render_plots(answer, ["prediction"])))
