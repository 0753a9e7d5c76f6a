"""Voce's law as the rows of a *PLASTIC table."""

import numpy as np


def flow(Y: float, Q: float, b: float) -> np.ndarray:
    """True stress, then plastic strain."""
    strain = 3 * np.linspace(0, 1, 100) ** 1.5
    return np.column_stack([Y + Q * (1 - np.exp(-b * strain)), strain])
