"""Sobol' indices: which parameters move the predictions at the measured points."""

import numpy as np
from scipy.stats import qmc, sobol_indices

from calib.errors import RunError
from calib.model.posterior import Posterior

_BASE_SAMPLE, _MOST_POINTS = 256, 40


def sensitivity(
    posterior: Posterior, ranges: dict[str, tuple[float, float]], seed: int
) -> dict[str, dict[str, dict[str, float]]]:
    """Output → parameter → its `first` order and `total` share of the variance over the priors.

    Each prior is cut to its box, and to `ranges` where the surrogate is known. The measured points count by
    their variance. Nothing is returned if the model has no answer somewhere in that region.
    """
    priors, data, p = posterior.priors, posterior.data, len(posterior.priors)
    uniform = qmc.Sobol(2 * p, seed=seed).random(_BASE_SAMPLE)
    levels = np.linspace(0.0005, 0.9995, 1000)
    columns = []
    for (name, prior), both in zip(priors.items(), np.stack(np.hsplit(uniform, 2), axis=1).T, strict=True):
        values = prior.value(np.clip(prior.quantile(levels), *prior.box))
        low, high = ranges.get(name, (-np.inf, np.inf))
        inside = values[(values > max(low, values[0])) & (values < min(high, values[-1]))]
        columns.append(np.quantile(inside if len(inside) > 1 else values, both))
    a, b = (np.array(columns)[:, half].T for half in (0, 1))
    mixed = [np.where(np.arange(p) == i, b, a) for i in range(p)]

    picked = {}
    for output, name in enumerate(data.output_names):
        rows = data.ordered_rows(output)
        picked[name] = (
            rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).round().astype(int))],
            output,
        )
    try:
        with np.errstate(all="ignore"):
            blocks = [
                {name: predicted[:, rows, output].T for name, (rows, output) in picked.items()}
                for predicted in map(posterior.model.predict, (a, b, *mixed))
            ]
    except RunError:
        return {}
    indices = {}
    for name in picked:
        values = np.array([block[name] for block in blocks])
        if not np.isfinite(values).all() or np.abs(values).max() > 1e100:
            return {}
        variance = values[:2].var(axis=(0, 2))
        if not (varies := variance > 1e-12 * variance.max()).any():
            continue
        values = values[:, varies] - values[:2, varies].mean(axis=(0, 2))[:, None]
        values, variance = (
            np.tile(values, (1, 2, 1)),
            np.tile(variance[varies], 2),
        )  # SciPy fails on one point
        found = sobol_indices(func={"f_A": values[0], "f_B": values[1], "f_AB": values[2:]}, n=_BASE_SAMPLE)
        first, total = (
            variance @ np.reshape(order, (-1, p)) / variance.sum()
            for order in (found.first_order, found.total_order)
        )
        indices[name] = {
            n: {"first": float(f), "total": float(t)}
            for n, f, t in zip(priors, first.clip(0, 1), total.clip(0, 1), strict=True)
        }
    return indices
