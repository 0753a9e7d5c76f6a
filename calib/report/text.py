"""The verdict and the parameter table, in words and sensible digits."""

import math
import textwrap
from typing import Any

from calib.errors import listing

HEADINGS = ("Parameter", "Mean", "± sd", "95% interval", "Best fit", "Unit")
_NOISE = {"sigma": "noise sd", "discrepancy": "discrepancy sd", "length": "correlation length"}


def rounded(value: float | None, sd: float | None = None, size: float | None = None) -> str:
    """`value` to the second digit of `sd`, or to three digits. `size` sets a common power of ten."""
    if value is None:
        return "n/a"
    if not sd or sd < 1e-13 * abs(value):
        return f"{value:.3g}"
    last = math.floor(math.log10(float(f"{sd:.1e}"))) - 1
    power = math.floor(math.log10(max(abs(size or value), sd)))
    if -4 < power < 6:
        return f"{round(value, -last) + 0.0:.{max(0, -last)}f}"
    return f"{value / 10.0**power:.{max(0, power - last)}f}e{power}"


def _row(name: str, figures: dict[str, float], unit: str) -> list[str]:
    mean, sd, low, high = (
        rounded(figures[key], figures["sd"], figures["mean"]) for key in ("mean", "sd", "q025", "q975")
    )
    best = rounded(figures["best"], figures["sd"], figures["mean"]) if "best" in figures else ""
    return [name, mean, f"± {sd}", f"{low} to {high}", best, unit]


def parameter_rows(summary: dict[str, Any]) -> list[list[str]]:
    return [
        _row(name, figures, summary["units"].get(name, "")) for name, figures in summary["parameters"].items()
    ]


def noise_rows(summary: dict[str, Any]) -> list[list[str]]:
    rows, noise = [], summary["noise"]
    for key, figures in noise["levels"].items():
        kind, _, group = key[:-1].partition("[")
        unit = "relative" if noise["relative"] else summary["units"].get(group, "")
        if kind == "length":
            unit = summary["units"].get(noise["along"], "") if noise["along"] else "of the range"
        label = "noise scale" if kind == "sigma" and noise["model"] == "student" else _NOISE[kind]
        rows.append(_row(f"{label} of {group}", figures, unit))
    return rows


def verdict(summary: dict[str, Any]) -> tuple[str, str]:
    """The worst status among the checks, and a sentence."""
    for status, start in (
        ("fail", "Do not rely on these intervals yet. Failed"),
        ("warn", "Use with care. Warnings from"),
    ):
        if names := [check["name"] for check in summary["checks"] if check["status"] == status]:
            return status, f"{start}: {listing(names)}."
    return "pass", "All checks passed."


def effort(summary: dict[str, Any]) -> str:
    """What the answer rests on, and how well it fits."""
    simulator, units = summary["simulator"], summary["units"]
    runs = f"{simulator['runs']:,} {'solver runs' if summary['surrogate'] else 'evaluations of the function'}"
    runs += f" ({simulator['failed']:,} left out)" if simulator["failed"] and summary["surrogate"] else ""
    sentences = [
        f"Based on {sum(fit['points'] for fit in summary['fit'].values()):,} measurements and {runs}."
    ]
    if "settled" in simulator:
        budget = simulator["budget"]
        sentences.append(
            f"The answer has {'settled' if simulator['settled'] else 'not fully settled'} within the "
            f"budget of {budget}."
        )
    if len(summary["fit"]) <= 4:
        errors = [
            f"{rounded(fit['rmse'])} {units.get(name, '')}".strip() + f" in {name}"
            for name, fit in summary["fit"].items()
        ]
        sentences.append(f"The rms error is {listing(errors)}.")
    return " ".join(sentences)


def aligned(rows: list[list[str]]) -> str:
    """Columns of text, the first and last flush left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    edges = (0, len(widths) - 1)
    return "\n".join(
        "  ".join(
            cell.ljust(w) if i in edges else cell.rjust(w)
            for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def answer(summary: dict[str, Any]) -> str:
    """The parameter table, what it rests on, and the verdict."""
    rows = [*parameter_rows(summary), *noise_rows(summary)]
    table = aligned([[*HEADINGS[:-1], "Unit" if any(row[-1] for row in rows) else ""], *rows])
    return f"{table}\n\n{textwrap.fill(effort(summary), 100)}\n{verdict(summary)[1]}"


def problems(summary: dict[str, Any]) -> list[str]:
    """A paragraph for each check that did not pass."""
    return [
        textwrap.fill(
            f"{check['status'].upper()} {check['name']}: {check['message']}",
            100,
            subsequent_indent="     ",
            break_on_hyphens=False,
        )
        for check in summary["checks"]
        if check["status"] != "pass"
    ]


def overview(summary: dict[str, Any]) -> str:
    return "\n".join([answer(summary), *problems(summary)])
