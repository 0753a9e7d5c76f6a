"""Where else the answer might be: the surrogate's other peaks, and ground that it knows too little of."""

import numpy as np

from calib.inference.design.doubt import Doubt
from calib.inference.design.stage import Stage

#: A fit that misses more than this share of the measurements' variation may well be a local minimum.
_POOR_FIT = 0.3
#: A lower peak is pursued until it lies this many of the surrogate's errors from fitting as well.
_RULED_OUT = 4.0
#: A better fit could hide where the forecast comes within this many errors of one.
_HIDES = 2.0
_VISITED = 3.0  # sds


def _error(doubts: list[Doubt], z: np.ndarray, *, remote: bool = True) -> np.ndarray:
    return np.linalg.norm([doubt.error(z, remote=remote) for doubt in doubts], axis=0) + 1e-300


def unvisited(stage: Stage, doubts: list[Doubt]) -> np.ndarray:
    """The modes (m, p) that no real run has come near, and where the surrogate is in doubt."""
    z = np.array([mode.z for mode in stage.modes])
    away = [
        max(mode.distance(doubt.z).min() for doubt in doubts) > _VISITED * stage.widening.min()
        for mode in stage.modes
    ]
    return z[away & ((_error(doubts, z) > 0.3) | (np.arange(len(z)) == 0))]


def rivals(stage: Stage, doubts: list[Doubt]) -> np.ndarray:
    """Lower peaks (m, p) that could turn out as good as the answer, the likeliest first."""
    if not stage.rivals:
        return stage.pool[:0]
    best, z = stage.modes[0], np.array([mode.z for mode in stage.rivals])
    worse = np.array([np.sum((m.residuals * stage.scale) ** 2) for m in stage.rivals]) - np.sum(
        (best.residuals * stage.scale) ** 2
    )
    # A peak that loses by its prior, or by its narrowness, cannot gain from more runs either.
    gap = np.sqrt(np.maximum(worse, 2 * (best.log_mass - np.array([m.log_mass for m in stage.rivals]))))
    ratio = gap / _error(doubts, z)
    return z[np.argsort(ratio)[: np.sum(ratio < _RULED_OUT)]]


def unexplored(stage: Stage, doubts: list[Doubt], *, thorough: bool) -> np.ndarray:
    """Points (m, p) where a much better fit could hide, if this one is poor; the least known first.

    With `thorough`, also those where an equally good fit could.
    """
    best = stage.modes[0].residuals
    poor = stage.landscape.unexplained(best) > _POOR_FIT
    if not (poor or thorough):
        return stage.pool[:0]
    residuals, best = stage.pool_residuals * stage.scale, best * stage.scale
    misfit, open_error = np.linalg.norm(residuals, axis=1), _error(doubts, stage.pool, remote=False)
    error = _error(doubts, stage.pool)
    hiding = poor & (misfit - _HIDES * error < 0.7 * np.linalg.norm(best))
    hiding |= thorough & (np.linalg.norm(residuals - best, axis=1) < open_error)
    return stage.pool[hiding][np.argsort(-(open_error / misfit)[hiding])]
