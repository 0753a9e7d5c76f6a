"""Whether the residuals look like the noise that the study assumes."""

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from calib.experiments.experiment import Experiments
from calib.inference.fit import Fit
from calib.model.noise import Group
from calib.results.checks.verdict import Evidence, Verdict, graded, worst

_FALSE_ALARMS = 0.01  # for each kind of test, over all outputs together
_MATTERS = 0.15  # a weaker correlation changes the intervals by under a sixth
_MEND = 'Add model = "correlated" under [noise].'


def residual_correlation(evidence: Evidence) -> Verdict:
    fit = evidence.fit
    noise, data = fit.posterior.noise, fit.posterior.data
    level = _FALSE_ALARMS / len(noise.groups)
    found, correlations = [], []
    for group, residuals in zip(noise.groups, _residuals(fit), strict=True):
        labels, (first, second) = _places(data, group.index)
        means = np.bincount(labels, residuals) / np.sqrt(np.bincount(labels))  # repeats count as one point
        if len(first) >= 7 and np.any(means):
            rho = (
                means[first]
                @ means[second]
                / (np.linalg.norm(means[first]) * np.linalg.norm(means[second]) + 1e-300)
            )
            correlations.append(rho)
            if rho > _MATTERS and ndtr(-rho * np.sqrt(len(first))) < level:
                found.append(_correlated(group, rho, len(means)))
                continue
        if verdict := _misfit(group, residuals, means, len(fit.names) / len(noise.groups), level, fit):
            found.append(verdict)
    if not correlations:
        return worst(found, "There are too few points along an input to test for a pattern in the residuals.")
    left = "left after the discrepancy " if noise.options.model == "correlated" else ""
    return worst(found, f"The residuals {left}show no pattern (lag-1 correlation {max(correlations):.2f}).")


def _residuals(fit: Fit) -> list[np.ndarray]:
    """In units of the noise, less the part that a carried surrogate error explains."""
    residuals = [block[:, 0] for block in fit.standardised]
    if fit.posterior.noise.options.model == "student":  # outliers are expected, and must not hide a pattern
        return [np.clip(r, -3, 3) for r in residuals]
    if not fit.posterior.noise.options.carried:
        return residuals
    F = fit.errors
    rest = np.concatenate(residuals)
    rest = rest - F @ np.linalg.solve(F.T @ F + np.eye(F.shape[1]), F.T @ rest)
    return np.split(rest, np.cumsum([len(r) for r in residuals])[:-1])


def _places(data: Experiments, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each measurement's place in its own experiment, and the pairs (2, k) of neighbours."""
    rows, output = np.divmod(index, len(data.output_names))
    labels, pairs, count = np.empty(len(index), dtype=int), [], 0
    for experiment, own_rows in data.with_rows():
        for own in (np.isin(rows, own_rows) & (output == column) for column in np.unique(output)):
            if own.any():
                places, neighbours = experiment.shape.neighbours(rows[own] - own_rows[0])
                labels[own] = count + places
                pairs.append(count + neighbours)
                count += places.max() + 1
    return labels, np.vstack(pairs).T


def _correlated(group: Group, rho: float, points: int) -> Verdict:
    start = (
        f"The model misses '{group.name}' in a systematic way (lag-1 correlation of the residuals {rho:.2f})"
    )
    if group.structure is not None:
        return graded(
            False,
            f"{start}, more smoothly than the correlated noise model describes, so the intervals are "
            "approximate. Look at the residual plot for physics that the model lacks.",
        )
    factor = np.sqrt(min((1 + rho) / max(1 - rho, 1e-9), points))
    return graded(rho > 0.5, f"{start}, so the intervals may be up to {factor:.1f} times too narrow. {_MEND}")


def _misfit(
    group: Group, residuals: np.ndarray, means: np.ndarray, free: float, level: float, fit: Fit
) -> Verdict | None:
    """Residuals that are larger than the stated sds, or than the scatter between repeats, allow."""
    n, total, between = len(residuals), float(residuals @ residuals), float(means @ means)
    if group.structure is not None or fit.posterior.noise.options.model == "student":
        return None
    if group.known is not None and total > 1.5 * n and chdtrc(n, total) < level:
        ratio = np.sqrt(total / n)
        mend = f" {_MEND[:-1]}, or check the sd." if len(means) > 3 else " Check the sd, and the model."
        return graded(
            ratio > 3,
            f"The model misses '{group.name}' by {ratio:.1f} times the sd that you gave, so the intervals "
            f"are too narrow.{mend}",
        )
    within, settings = n - len(means), len(means) - free
    if within and settings >= 1 and total - between > 1e-9 * total:
        ratio = (between / settings) / ((total - between) / within)
        if ratio > 1.5 and fdtrc(settings, within, ratio) < level:
            return graded(
                ratio > 9,
                f"Repeats of '{group.name}' miss the model together, {np.sqrt(ratio):.1f} times further "
                f"than their scatter explains, so the intervals are too narrow. {_MEND}",
            )
    return None
