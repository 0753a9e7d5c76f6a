"""Uniaxial plasticity with one Armstrong–Frederick back stress, for many parameter sets at once."""

import numpy as np


def stress(strain: np.ndarray, E: np.ndarray, sy: np.ndarray, C: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Each parameter is (m, 1). The result is (m, n), along the n strains from a virgin state."""
    plastic, back, columns = np.zeros_like(sy), np.zeros_like(sy), []
    for e in strain:
        trial = E * (e - plastic) - back
        sign, excess = np.sign(trial), np.maximum(np.abs(trial) - sy, 0)
        step = excess / (E + C - gamma * sign * back)
        back = back + (C * sign - gamma * back) * -np.expm1(-gamma * step) / gamma
        plastic = plastic + sign * step
        columns.append(E * (e - plastic))
    return np.hstack(columns)
