"""The parameters: their densities, and how much each one matters."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from calib.inference.statistics import covariance, quantiles
from calib.report.plots.style import ACCENT, MODEL, few_ticks, literal, margins, panels
from calib.report.tables import is_skewed

if TYPE_CHECKING:
    from calib.results.answer import Answer

_MOST_PAIRED = 6


def posterior(answer: "Answer") -> Figure:
    """Marginal and pair densities; with many parameters, all marginals and the most correlated pairs."""
    p = len(answer.names)
    if p == 1 or p > _MOST_PAIRED:
        strength = np.triu(np.abs(np.array(answer.summary["correlation"], dtype=float)), 1)
        pairs = [
            np.unravel_index(k, (p, p))
            for k in np.argsort(-strength, axis=None)[: 4 + -p % 4 if p > 1 else 0]
        ]
        figure, axes = panels(p + len(pairs), *((5.5, 3.4) if p == 1 else (2.7, 2.2)), most_columns=4)
        for i, ax in enumerate(axes[:p]):
            _marginal(few_ticks(ax, 3 if p > 1 else 6), answer, i)
            ax.set_xlabel(literal(_label(answer, i), 24))
        for (i, j), ax in zip(pairs, axes[p:], strict=True):
            _pair(few_ticks(ax, 3), answer, int(i), int(j))
            ax.set(xlabel=literal(_label(answer, i), 24), ylabel=literal(_label(answer, j), 24))
        return figure
    side = max(5.5, 1.7 * p + 1)
    figure = Figure(figsize=(side + 0.3, side))
    grid = figure.add_gridspec(p, p, **margins(figure, 0.18, 0.12, 0.65))
    for j in range(p):
        for i in range(j + 1):
            ax = few_ticks(figure.add_subplot(grid[j, i]), 4)
            if i == j:
                _marginal(ax, answer, i)
            else:
                _pair(ax, answer, i, j)
            ax.tick_params(labelbottom=j == p - 1, labelleft=i == 0, labelsize=8)
            ax.xaxis.offsetText.set_visible(j == p - 1)
            ax.yaxis.offsetText.set_visible(i == 0)
            if j == p - 1:
                ax.set_xlabel(literal(_label(answer, i), 22))
            if i == 0 and j:
                ax.set_ylabel(literal(_label(answer, j), 22))
    return figure


def _is_log(answer: "Answer", i: int) -> bool:
    return is_skewed(answer.summary["parameters"][answer.names[i]])


def _label(answer: "Answer", i: int) -> str:
    return "log₁₀ " * _is_log(answer, i) + answer.labelled(answer.names[i])


def _drawn(answer: "Answer", i: int, values: ArrayLike) -> np.ndarray:
    """A parameter's values on the scale on which it is drawn."""
    return np.log10(values) if _is_log(answer, i) else np.asarray(values)


def _limits(answer: "Answer", i: int) -> tuple[float, float]:
    x = _drawn(answer, i, answer.theta[:, i])
    low, high = quantiles(x, answer.weights, [0.002, 0.998])
    pad = 0.15 * (high - low) or 1e-9 * abs(high) or 1e-9
    return (max(low - pad, x.min()), min(high + pad, x.max())) if high > low else (low - pad, high + pad)


def _marginal(ax: Axes, answer: "Answer", i: int) -> None:
    figures, limits = answer.summary["parameters"][answer.names[i]], _limits(answer, i)
    counts, edges = np.histogram(_drawn(answer, i, answer.theta[:, i]), 160, limits, weights=answer.weights)
    density = gaussian_filter1d(counts, 22 * (answer.weights @ answer.weights) ** 0.2)
    x = (edges[1:] + edges[:-1]) / 2
    low, high, value = _drawn(answer, i, [figures["q025"], figures["q975"], answer.predictor.value[i]])
    ax.plot(x, density, color=MODEL, linewidth=1.3)
    ax.fill_between(
        x,
        density,
        where=(x >= low) & (x <= high),
        color=MODEL,
        alpha=0.25,
        linewidth=0,
    )
    ax.axvline(value, color=ACCENT, linewidth=1)
    ax.set(xlim=limits, ylim=(0, None), yticks=[])
    ax.spines["left"].set_visible(False)


def _pair(ax: Axes, answer: "Answer", i: int, j: int) -> None:
    """Smoothed along the principal axes, so that a thin ridge stays thin."""
    points, weights = np.column_stack([_drawn(answer, k, answer.theta[:, k]) for k in (i, j)]), answer.weights
    centre, scale = weights @ points, np.array([np.ptp(_limits(answer, k)) for k in (i, j)])
    sizes, directions = np.linalg.eigh(covariance(points / scale, weights))
    root = directions * np.sqrt(np.maximum(sizes, 1e-16)) * scale[:, None]
    white = np.linalg.solve(root, (points - centre).T)
    counts, u, v = np.histogram2d(white[0], white[1], bins=64, range=[(-4.5, 4.5)] * 2, weights=weights)
    density = gaussian_filter(counts, 7.5 * (weights @ weights) ** (1 / 6))
    nodes = (
        np.stack(np.meshgrid(u[1:] + u[:-1], v[1:] + v[:-1], indexing="ij"), axis=-1) / 2 @ root.T + centre
    )
    ordered = np.sort(density, axis=None)[::-1]
    levels = np.unique(
        [
            *ordered[np.searchsorted(np.cumsum(ordered), np.array([0.95, 0.5]) * ordered.sum())],
            1.01 * ordered[0],
        ]
    )
    if len(levels) > 1:
        ax.contourf(
            nodes[..., 0], nodes[..., 1], density, levels, colors=["#bfdcec", "#59a3cd"][-len(levels) + 1 :]
        )
    ax.plot(*(_drawn(answer, k, answer.predictor.value[k]) for k in (i, j)), "+", color=ACCENT)
    ax.set(xlim=_limits(answer, i), ylim=_limits(answer, j))


def sensitivity(answer: "Answer") -> Figure | None:
    """With several outputs, the mean of their indices."""
    indices, names = answer.summary["sensitivity"], answer.names
    if not indices or len(names) < 2:
        return None
    figure, (ax,) = panels(1, 5.5, max(2.6, 0.3 * len(names) + 1.2))
    for key, label, colour in (("total", "with interactions", "#bfdcec"), ("first", "alone", MODEL)):
        shares = [np.mean([output[name][key] for output in indices.values()]) for name in names]
        ax.barh(range(len(names)), shares, height=0.7 if key == "total" else 0.4, color=colour, label=label)
    ax.set_yticks(range(len(names)), [literal(name, 16) for name in names])
    ax.invert_yaxis()
    ax.set(xlim=(0, 1), xlabel="share of the predictions' variance over the prior ranges")
    ax.set_position((0.24, ax.get_position().y0, 0.72, ax.get_position().height))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderpad=0)
    return figure
