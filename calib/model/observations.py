"""The measurements, as the mathematics sees them."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

CURVE_POINTS = 4  # fewer distinct points than this are conditions, not a curve


@dataclass(frozen=True)
class Observations:
    """n rows of q inputs and o outputs, in the order of the user's files.

    `inputs` is (n, q). `values` is (n, o), NaN where an output was not measured. `sd` is (n, o), NaN where
    the measurement's sd is unknown. `experiment` (n,) indexes `experiments`.
    """

    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    inputs: np.ndarray
    values: np.ndarray
    sd: np.ndarray
    experiment: np.ndarray
    experiments: tuple[str, ...]

    @cached_property
    def axis(self) -> int | None:
        """The input along which the measurements form curves, the others being conditions; or None."""
        return find_axis(self.inputs)

    def condition_labels(self) -> np.ndarray:
        """A label (n,) that is equal for the rows of one curve."""
        others = self.inputs if self.axis is None else np.delete(self.inputs, self.axis, axis=1)
        return distinct_rows(others)[1]

    def ordered_rows(self, output: int) -> np.ndarray:
        """The rows that measure `output`, curve by curve, in an order that does not depend on the files'."""
        rows = np.flatnonzero(np.isfinite(self.values[:, output]))
        along = np.zeros(len(rows)) if self.axis is None else self.inputs[rows, self.axis]
        return rows[np.lexsort([self.values[rows, output], along, self.condition_labels()[rows]])]

    def fingerprint(self) -> str:
        """Equal for two studies exactly when they fit the same measured values, whatever their names."""
        values = np.sort(self.values[np.isfinite(self.values)]) + 0.0
        return hashlib.sha256(values.astype("<f4").tobytes()).hexdigest()


def distinct_rows(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct rows of `array` (n, q), where q may be zero, and each row's index among them."""
    if (array == array[:1]).all():
        return array[:1], np.zeros(len(array), dtype=int)
    rows, labels = np.unique(array, axis=0, return_inverse=True)
    return rows, labels.reshape(-1)


def find_axis(inputs: np.ndarray) -> int | None:
    """The column of `inputs` (n, q) that takes most values while the others are held, if it takes enough."""
    points = len(distinct_rows(inputs)[0])
    lengths = [points / len(distinct_rows(np.delete(inputs, i, axis=1))[0]) for i in range(inputs.shape[1])]
    return int(np.argmax(lengths)) if lengths and max(lengths) >= CURVE_POINTS else None
