"""The input adjustment x' = s·γ₁·(x / s)^γ₂ of Joseph and Yan (2015)."""

from dataclasses import dataclass

import numpy as np

GAMMAS = ("gamma1", "gamma2")


@dataclass(frozen=True)
class Adjustment:
    """Acts on the input named `input`. Dividing by `scale` keeps γ₁ free of that input's unit."""

    input: str
    scale: float

    def apply(self, x: np.ndarray, gammas: np.ndarray) -> np.ndarray:
        """Adjusted values (m, n) of x (n,) or (m, n) for each row (γ₁, γ₂) of `gammas` (m, 2)."""
        return self.scale * gammas[:, :1] * (x / self.scale) ** gammas[:, 1:]
