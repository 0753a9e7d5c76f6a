"""A uniaxial model of cyclic plasticity."""

from math import copysign, exp

import numpy as np


def chaboche(
    strain: np.ndarray, E: float, sy: float, Q: float, b: float, C1: float, g1: float, C2: float, g2: float
) -> np.ndarray:
    """Uniaxial stress under Voce's hardening and two back stresses, from a virgin state, in plain Python."""
    stress, plastic, total, a1, a2 = [], 0.0, 0.0, 0.0, 0.0
    for e in strain.tolist():
        trial = E * (e - plastic)
        if abs(trial - a1 - a2) > sy + Q * (1 - exp(-b * total)):
            sign, step = copysign(1.0, trial - a1 - a2), 0.0
            for _ in range(50):
                d1, d2 = (C1 / g1 - sign * a1) * exp(-g1 * step), (C2 / g2 - sign * a2) * exp(-g2 * step)
                left = Q * exp(-b * (total + step))
                excess = sign * trial - E * step - (C1 / g1 - d1) - (C2 / g2 - d2) - (sy + Q - left)
                if abs(excess) < 1e-9:
                    break
                step += excess / (E + g1 * d1 + g2 * d2 + b * left)
            a1, a2 = sign * (C1 / g1 - d1), sign * (C2 / g2 - d2)
            plastic, total = plastic + sign * step, total + step
        stress.append(E * (e - plastic))
    return np.array(stress)
