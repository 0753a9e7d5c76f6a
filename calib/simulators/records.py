"""Solver runs as arrays, whatever form they came in."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """One run: parameter `values` (p,), and `inputs` (k, q) and `outputs` (k, o) at its k points.

    `error` says why the run cannot be used. `label` lets the user find it.
    """

    label: str
    values: np.ndarray
    inputs: np.ndarray
    outputs: np.ndarray
    error: str | None = None


def describe(values: Mapping[str, float], most: int = 20) -> str:
    """As in "eta = 0.7, E = 2.1e+11"."""
    parts = [f"{name} = {value:.6g}" for name, value in values.items()]
    return ", ".join(parts[:most]) + (", …" if len(parts) > most else "")
