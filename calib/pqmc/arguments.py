"""Checks of what callers pass in."""

from collections.abc import Collection
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike


def as_count(name: str, value: object, minimum: int = 1) -> int:
    """A whole number of at least `minimum`; 2e4 is accepted as one."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= minimum:
            return int(number)
    raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse an option that is not one of `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def as_points(name: str, points: ArrayLike) -> np.ndarray:
    """A finite (n, p) array with at least one row and one column."""
    array = np.array(points, dtype=float)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(
            f"{name} must have shape (n, p), one point a row, not {array.shape}. "
            f"For a single parameter, pass a column: {name}[:, None]."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity. Remove those rows.")
    return array


def as_weights(weights: ArrayLike | None, n: int) -> np.ndarray:
    """`n` weights scaled to sum to 1; equal ones for None."""
    if weights is None:
        return np.full(n, 1 / n)
    array = np.asarray(weights, dtype=float)
    if array.shape != (n,):
        raise ValueError(f"weights must have one value for each of the {n} points, not shape {array.shape}.")
    if not np.isfinite(array).all() or array.min() < 0 or array.max() == 0:
        raise ValueError(
            "weights must be finite, not negative and not all zero. "
            "For log weights, pass np.exp(log_weights - log_weights.max())."
        )
    array = array / array.max()
    return array / array.sum()


def as_box(bounds: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper corners of a (p, 2) box."""
    array = np.array(bounds, dtype=float)
    if array.ndim != 2 or array.shape[1] != 2 or len(array) == 0:
        raise ValueError(
            f"bounds must have shape (p, 2), a (low, high) pair for each parameter, not {array.shape}. "
            "For a single parameter, pass [(low, high)]."
        )
    for row, (low, high) in enumerate(array):
        if not (low < high and np.isfinite(high - low)):
            raise ValueError(
                f"bounds[{row}] is ({low:g}, {high:g}), but it must be finite with low < high. "
                "Give a range where you expect the mass; it does not limit the support."
            )
    return array[:, 0], array[:, 1]
