"""A simulated path, at the solver's own increments, read at the rows of a measured one."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from calib.experiments.reversals import reversals, tolerance, turning_rows
from calib.experiments.rows import distinct_rows

#: How far beyond the runs' range of an input, as a share of that range, a simulation's trend is followed.
REACH = 0.03
_SAME = 1e-6  # of the range; solvers print about seven digits
_TIP_SLACK = 0.05


class Mismatch(Exception):
    """The simulation does not follow the measured loading. The message says how, of "it" and "the test"."""


def averaged(inputs: np.ndarray, outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted by input (n, q), with the outputs (n, k) at a repeated input averaged."""
    points, labels = distinct_rows(inputs)
    sums = np.zeros((len(points), outputs.shape[1]))
    np.add.at(sums, labels, outputs)
    return points, sums / np.bincount(labels)[:, None]


def jumps(x: np.ndarray, y: np.ndarray) -> list[tuple[int, int]]:
    """The first and last row of each stretch over which a monotonic `x` stays while `y` (n, k) moves.

    If most values of x come twice, they are repeats or rounding, and none is a jump.
    """
    steps = np.diff(x)
    if steps.all() or not ((steps >= 0).all() or (steps <= 0).all()):
        return []
    edges = np.diff(np.concatenate([[0], steps == 0, [0]]).astype(int))
    first, last = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
    if len(first) > max(3, 0.2 * np.count_nonzero(steps)):
        return []
    moves = (np.abs(y[last] - y[first]) > 1e-3 * np.ptp(y, axis=0)).any(axis=1)
    return list(zip(first[moves].tolist(), last[moves].tolist(), strict=True))


def along(x: np.ndarray, y: np.ndarray, at: np.ndarray, *, linear: bool = False) -> np.ndarray:
    """One branch, `y` (n, k) over `x`, read at `at`. Rows of `at` on a jump cross it in their order."""
    if not (found := jumps(x, y)):
        return _smooth(x, y, at, linear)
    if x[0] > x[-1]:
        x, at = -x, -at
    out = np.empty((len(at), y.shape[1]))
    piece = np.searchsorted(x[[first for first, _ in found]], at)
    starts, stops = [0, *(last for _, last in found)], [*(first for first, _ in found), len(x) - 1]
    for i, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        out[piece == i] = _smooth(x[start : stop + 1], y[start : stop + 1], at[piece == i], linear)
    for first, last in found:
        on = np.flatnonzero(np.abs(at - x[first]) <= _SAME * np.ptp(x))
        rows = np.arange(last - first + 1.0)
        out[on] = _smooth(rows, y[first : last + 1], np.linspace(0, rows[-1], len(on)), True)
    return out


def _smooth(x: np.ndarray, y: np.ndarray, at: np.ndarray, linear: bool) -> np.ndarray:
    """By a cubic that does not overshoot, or by straight lines; beyond the ends, along the last step."""
    points, y = averaged(x[:, None], y)
    x = points[:, 0]
    if len(x) == 1:
        return np.repeat(y, len(at), axis=0)
    left = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
    share = ((at - x[left]) / (x[left + 1] - x[left]))[:, None]
    out = y[left] * (1 - share) + y[left + 1] * share
    if not linear:
        inside = (at > x[0]) & (at < x[-1])
        out[inside] = PchipInterpolator(x, y)(at[inside])
        _sharpen_corners(x, y, at, left, out)
    return out


def _sharpen_corners(x: np.ndarray, y: np.ndarray, at: np.ndarray, left: np.ndarray, out: np.ndarray) -> None:
    """Where the slope changes within one step and hardly beside it, as at yield, let the two sides meet.

    A cubic would cut the corner, by the same amount in every run. `left` is the step that holds each of `at`.
    """
    slopes = np.diff(y, axis=0) / np.diff(x)[:, None]
    rows = np.flatnonzero((left >= 2) & (left < len(slopes) - 2))
    i = left[rows]
    before, after = slopes[i - 1], slopes[i + 1]
    beside = np.abs(before - slopes[i - 2]) + np.abs(slopes[i + 2] - after)
    corner = (np.abs(after - before) > 20 * beside) & ((slopes[i] - before) * (after - slopes[i]) > 0)
    onward = y[i] + before * (at[rows] - x[i])[:, None]
    backward = y[i + 1] + after * (at[rows] - x[i + 1])[:, None]
    met = np.where(after < before, np.minimum(onward, backward), np.maximum(onward, backward))
    out[rows] = np.where(corner, met, out[rows])


def by_branches(
    x: np.ndarray, y: np.ndarray, at: np.ndarray, needed: int, name: str, *, linear: bool = False
) -> np.ndarray:
    """The simulated path, `y` (n, k) over `x`, at the measured path `at`, each branch from its own.

    The simulation must follow the first `needed` rows, and may go on as the test does. `name` is x's.
    """
    span = np.ptp(at) or np.ptp(x)
    if len(x) == len(at) and np.allclose(x, at, rtol=0, atol=10 * _SAME * span):
        return y
    turns = reversals(at)
    own = _own_turns(x, at, range(int(np.sum(turns < needed - 1)), len(turns) + 1))
    if own is None:
        raise Mismatch(f"'{name}' turns back {len(reversals(x))} time(s) in it, and {len(turns)} in the test")
    wrong = np.flatnonzero(np.abs(x[own] - at[turns[: len(own)]]) > _TIP_SLACK * span)
    if len(wrong):
        raise Mismatch(
            f"its reversal {wrong[0] + 1} is at {name} = {x[own[wrong[0]]]:.4g}, and the test's at "
            f"{at[turns[wrong[0]]]:.4g}"
        )
    out = np.empty((len(at), y.shape[1]))
    ends, rows = [0, *own.tolist(), len(x) - 1], [0, *(turns[: len(own)] + 1).tolist(), len(at)]
    for i in range(len(own) + 1):
        branch, wanted = slice(ends[i], ends[i + 1] + 1), at[rows[i] : rows[i + 1]]
        low, high = x[branch].min() - _TIP_SLACK * span, x[branch].max() + _TIP_SLACK * span
        if rows[i] < needed <= rows[i + 1] and not low <= at[needed - 1] <= high:
            raise Mismatch(
                f"it is cut short at {name} = {x[-1]:.4g}, before the test ends at {at[needed - 1]:.4g}"
            )
        out[rows[i] : rows[i + 1]] = along(x[branch], y[branch], np.clip(wanted, low, high), linear=linear)
    if len(x) == len(at) - 1 and np.allclose(x, at[1:], rtol=0, atol=10 * _SAME * span):
        out[1:] = y  # most solvers write no row for the start
    return out


def _own_turns(x: np.ndarray, at: np.ndarray, counts: range) -> np.ndarray | None:
    """The simulation's reversals, if it has one of `counts`. A small cycle may count in one and not the
    other."""
    from_start = np.append(at[0], x)
    for factor in (1.0, 0.5, 2.0, 0.25):
        for turns in (
            turning_rows(x, factor * tolerance(at)),
            turning_rows(from_start, factor * tolerance(at)) - 1,
        ):
            if len(turns) in counts:
                return turns
    return None
