"""Where a loading turns back, as told from a sensor's noise."""

from itertools import pairwise

import numpy as np

_LEAST, _MOST = 0.005, 0.25  # bounds on the retreat that counts as a reversal, as shares of the range
_NOISE_SDS = 12.0
_SPRING_BACK = 0.02


def tolerance(x: np.ndarray) -> float:
    """The retreat that noise cannot explain. Third differences hold 20 times the noise's variance."""
    noise = np.median(np.abs(np.diff(x, 3))) / (0.6745 * 20**0.5) if len(x) > 3 else 0.0
    return float(np.clip(_NOISE_SDS * noise, _LEAST * np.ptp(x), _MOST * np.ptp(x)))


def turning_rows(x: np.ndarray, retreat: float) -> np.ndarray:
    """The rows at which `x` turns back by more than `retreat`. Of a hold at a tip, the last row."""
    moving = np.flatnonzero(np.diff(x))
    if len(moving) < 2:
        return np.empty(0, dtype=int)
    signs = np.sign(x[moving + 1] - x[moving])
    extremes = [*moving[1:][signs[1:] != signs[:-1]].tolist(), len(x) - 1]
    turns, direction, tip, low, high = [], 0, 0, x[0], x[0]
    for row, value in zip(extremes, x[extremes].tolist(), strict=True):
        if not direction:
            low, high = min(low, value), max(high, value)
            if high - low > retreat:
                direction, tip = 1 if value == high else -1, row
        elif direction * (value - x[tip]) >= 0:
            tip = row
        elif direction * (x[tip] - value) > retreat:
            turns.append(tip)
            direction, tip = -direction, row
    return np.array(turns, dtype=int)


def reversals(x: np.ndarray) -> np.ndarray:
    """The rows at which the loading reverses.

    A rising curve whose last few rows fall back has none: that is the machine springing back after a break.
    """
    turns = turning_rows(x, tolerance(x))
    return turns[:0] if len(turns) and turns[0] >= (1 - _SPRING_BACK) * (len(x) - 1) else turns


def is_sequence(x: np.ndarray) -> bool:
    """Whether the rows follow a loading, rather than being shuffled or several sweeps one after another."""
    turns = reversals(x)
    if not len(turns):
        return True
    ends = np.concatenate([[0], turns, [len(x) - 1]])
    steps = np.diff(np.append(0, np.cumsum(np.diff(x) != 0))[ends])
    leaps = np.maximum.reduceat(np.abs(np.diff(x)), ends[:-1]) > 0.8 * np.abs(np.diff(x[ends]))
    return bool(steps.mean() >= 3 and leaps[1::2].mean() <= 0.5)


def travelled(x: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The distance (n,) covered up to each row. Noise within a branch adds nothing."""
    distance, ends = np.zeros(len(x)), [0, *turns.tolist(), len(x) - 1]
    for start, stop in pairwise(ends):
        own = (x[start : stop + 1] - x[start]) * (1 if x[stop] >= x[start] else -1)
        distance[start : stop + 1] = distance[start] + np.maximum.accumulate(own)
    return distance
