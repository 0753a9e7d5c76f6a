"""The tables of parameters and of experiments, in sensible digits."""

import math
from typing import Any, NamedTuple

_NOISE = {"sigma": "noise sd", "discrepancy": "discrepancy sd", "length": "correlation length"}
_SKEWED = 1.2  # beyond this factor, a logarithmic parameter's sd is given as one


class Table(NamedTuple):
    """The `minor` rows follow the others."""

    headings: list[str]
    rows: list[list[str]]
    minor: list[list[str]]


def rounded(value: float | None, sd: float | None = None, size: float | None = None, digits: int = 0) -> str:
    """`value` to the second digit of `sd`, or to three digits; but to no fewer than `digits`.

    `size` sets a common power of ten.
    """
    if value is None:
        return "n/a"
    if not sd or sd < 1e-13 * abs(value):
        return f"{value:.{max(3, digits)}g}"
    last = math.floor(math.log10(float(f"{sd:.1e}"))) - 1
    if digits and value:
        last = min(last, math.floor(math.log10(abs(value))) + 1 - digits)
    power = math.floor(math.log10(max(abs(size or value), sd)))
    if -4 < power < 6:
        return f"{round(value, -last) + 0.0:.{max(0, -last)}f}"
    return f"{value / 10.0**power:.{max(0, power - last)}f}e{power}"


def is_skewed(figures: dict[str, Any]) -> bool:
    """Whether a logarithmic parameter is so uncertain that only its own scale can show it."""
    return (figures.get("sd_factor") or 1.0) > _SKEWED


def _row(name: str, figures: dict[str, Any], unit: str) -> dict[str, str]:
    """Results of format 1 have no `value`, and show their mean and best fit."""
    value, sd, digits = figures.get("value", figures["mean"]), figures["sd"], figures.get("digits", 0)
    if is_skewed(figures):
        factor = figures["sd_factor"]
        cells = [
            rounded(value, digits=digits),
            f"×/÷ {factor:.3g}",
            *(rounded(figures[q]) for q in ("q025", "q975")),
        ]
    else:
        ends = (rounded(figures[q], sd, value) for q in ("q025", "q975"))
        cells = [rounded(value, sd, value, digits), f"± {rounded(sd, sd, value)}", *ends]
    scatter, old = figures.get("scatter"), "best" in figures and "value" not in figures
    return {
        "Parameter": name,
        "Value": cells[0],
        "± sd": cells[1],
        "95% interval": f"{cells[2]} to {cells[3]}",
        "Scatter": "" if scatter is None else f"± {rounded(scatter, max(scatter, sd / 10), value)}",
        "Best fit": rounded(figures["best"], sd, value) if old else "",
        "Unit": unit,
    }


def _noise_rows(summary: dict[str, Any]) -> list[dict[str, str]]:
    rows, noise = [], summary["noise"]
    for key, figures in noise["levels"].items():
        kind, _, group = key[:-1].partition("[")
        unit = "relative" if noise["relative"] else summary["units"].get(group, "")
        if kind == "length":
            unit = summary["units"].get(noise["along"], "") if noise["along"] else "of the range"
            unit = "decades" if noise.get("logarithmic") else unit
        label = "noise scale" if kind == "sigma" and noise["model"] == "student" else _NOISE[kind]
        rows.append(_row(f"{label} of {group}", figures, unit))
    return rows


def _table(rows: list[dict[str, str]], minor: list[dict[str, str]]) -> Table:
    """Without the columns that are empty."""
    everything = [*rows, *minor]
    headings = list(
        dict.fromkeys(key for row in everything for key in row if any(r.get(key) for r in everything))
    )
    return Table(
        headings, *([[row.get(key, "") for key in headings] for row in part] for part in (rows, minor))
    )


def parameters(summary: dict[str, Any]) -> Table:
    units = summary["units"]
    rows = [_row(name, figures, units.get(name, "")) for name, figures in summary["parameters"].items()]
    rows += [_row(f"{name} (derived)", figures, "") for name, figures in summary.get("derived", {}).items()]
    table = _table(rows, _noise_rows(summary))
    if "Best fit" in table.headings:
        table.headings[1] = "Mean"
    return table


def experiments(summary: dict[str, Any]) -> Table | None:
    """Each one's errors and own parameters; None if there is just one."""
    rows, each = [], summary.get("experiments", {})
    outputs = list(dict.fromkeys(name for own in each.values() for name in own["rmse"]))
    for name, own in each.items():
        row = {"Experiment": name + " (held out)" * (own["role"] == "validation")}
        for key, heading in (("rmse", "rms error"), ("left_out_rmse", "From the others")):
            errors = [(output, rounded(error)) for output, error in list((own[key] or {}).items())[:3]]
            row[heading] = ", ".join(f"{x} in {output}" if len(outputs) > 1 else x for output, x in errors)
        row["In the band"] = f"{own['covered']:.0%}"
        for parameter, figures in summary["parameters"].items():
            value = (own["parameters"] or {}).get(parameter)
            sd = None if is_skewed(figures) else min(figures["scatter"] or math.inf, figures["sd"])
            if not parameter.startswith("offset["):
                row[f"{parameter} "] = (
                    "" if value is None else rounded(value, sd and max(sd, figures["sd"] / 10))
                )
        rows.append(row)
    return _table(rows, []) if len(rows) > 1 else None
