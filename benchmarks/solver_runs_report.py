"""The table and the plot of `benchmarks.solver_runs`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

Outcome = dict[str, Any]
Found = dict[str, dict[str, list[Outcome]]]  # problem → method → an outcome for each seed

_OPTIMISERS = ("DFO-LS", "least_squares")
_COLOURS = {"calib": "#0072B2", "DFO-LS": "#D55E00", "least_squares": "#777777", "PyVBMC": "#009E73"}


def _errors(method: str, outcome: Outcome, exact: Outcome) -> np.ndarray:
    """Along the outcome's path, in exact sds."""
    targets = np.array(exact["modes"] if method in _OPTIMISERS else [exact["mean"]])
    path = np.array([theta for _, theta in outcome["path"]])
    return (np.abs(path[:, None] - targets) / exact["sd"]).max(axis=2).min(axis=1)


def _last(method: str, own: dict[str, list[Outcome]]) -> np.ndarray:
    return np.array([_errors(method, *pair)[-1] for pair in zip(own[method], own["exact"], strict=False)])


def _runs(outcomes: list[Outcome]) -> float:
    return float(np.median([outcome["runs"] for outcome in outcomes]))


def _peer(method: str, own: dict[str, list[Outcome]]) -> str:
    if not own.get(method):
        return ""
    errors = _last(method, own)
    lost = f"; {np.sum(errors > 0.5)} lost" if np.any(errors > 0.5) else ""
    return f"{_runs(own[method]):g} ({np.median(errors):.2f}{lost})"


def tables(found: Found) -> str:
    """Median runs with the median error in brackets, and then how far calib's word can be trusted."""
    peers = ("calib", *_OPTIMISERS, "PyVBMC")
    runs = [["Problem", "Parameters", "Seeds", *peers]]
    trust = [
        [
            "Problem",
            "Settled",
            "Worst mean",
            "Worst sd",
            "Within 0.1",
            "Wrong, unwarned",
            "Rounds with 8 workers",
            "Longest pause (s)",
        ]
    ]
    for name, own in found.items():
        ours, exact = own["calib"], own["exact"]
        runs.append([name, str(len(exact[0]["mean"])), str(len(ours)), *(_peer(m, own) for m in peers)])
        means = _last("calib", own)
        sds = np.array(
            [np.abs(np.divide(o["sd"], e["sd"]) - 1).max() for o, e in zip(ours, exact, strict=True)]
        )
        settled, warned = (np.array([outcome[key] for outcome in ours]) for key in ("settled", "warned"))
        parallel = own["calib, 8 workers"]
        trust.append(
            [
                name,
                str(settled.sum()),
                f"{means[settled].max(initial=0):.2f}",
                f"{sds[settled].max(initial=0):.0%}",
                str(np.sum(settled & (means <= 0.1) & (sds <= 0.1))),
                str(np.sum((means > 0.5) & ~warned)),
                f"{np.median([np.ceil(outcome['runs'] / 8) for outcome in parallel]):g}" if parallel else "",
                f"{np.median([outcome['pause'] for outcome in ours]):.2f}",
            ]
        )
    return "\n\n".join(
        "\n".join(
            [
                f"| {' | '.join(rows[0])} |",
                "|---" * len(rows[0]) + "|",
                *(f"| {' | '.join(row)} |" for row in rows[1:]),
            ]
        )
        for rows in (runs, trust)
    )


def plot(found: Found) -> Figure:
    """Each line is the median error over the seeds, and its dot the median runs and error at the stop."""
    rows = -(-len(found) // 5)
    figure = Figure(figsize=(13, 2.5 * rows + 0.6), layout="constrained")
    panels = figure.subplots(rows, 5, sharey=True, squeeze=False).ravel()
    handles = {}
    for axes, (name, own) in zip(panels, found.items(), strict=False):
        for method, colour in _COLOURS.items():
            if not own.get(method):
                continue
            x, each = np.arange(1, max(outcome["runs"] for outcome in own[method]) + 1), []
            for outcome, exact in zip(own[method], own["exact"], strict=False):
                steps = np.searchsorted([runs for runs, _ in outcome["path"]], x, side="right")
                each.append(np.append(np.inf, _errors(method, outcome, exact))[steps])
            y, last = np.median(each, axis=0), np.median(_last(method, own))
            axes.loglog(x, np.where(np.isfinite(y), np.clip(y, 1e-3, 200), np.nan), color=colour, linewidth=1)
            (handles[method],) = axes.loglog(_runs(own[method]), np.clip(last, 1e-3, 200), "o", color=colour)
        axes.axhline(0.1, color="black", linewidth=0.6, linestyle=":")
        axes.set(title=name, xlim=(3, 450), ylim=(7e-4, 300))
        axes.set_xticks([5, 10, 20, 50, 100, 300], ["5", "10", "20", "50", "100", "300"])
        axes.minorticks_off()
    for axes in panels[len(found) :]:
        axes.remove()
    figure.supxlabel("Solver runs")
    figure.supylabel("Largest error (exact sds)")
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4, frameon=False)
    return figure
