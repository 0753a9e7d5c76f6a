"""Everything that a result holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.results.predictor import Predictor

#: The version of the result folder that this release writes, and the newest that it reads.
FORMAT = 1


@dataclass(frozen=True)
class Answer:
    """`summary` is summary.json. `theta` (n, p) and `weights` (n,) are the weighted sample.

    `tables` holds `predictions` (at the measurements) and what the plots draw: `curves` (the bands on a finer
    grid), `iterations`, `first_centers` and `last_centers`, and with a surrogate `runs` and `parity`.
    """

    summary: dict[str, Any]
    theta: np.ndarray
    weights: np.ndarray
    predictor: Predictor
    tables: dict[str, pd.DataFrame]

    @property
    def names(self) -> list[str]:
        return list(self.summary["parameters"])

    def samples(self) -> pd.DataFrame:
        """The weighted sample. The last column is `weight`, or `weight_` if a parameter has that name."""
        frame = pd.DataFrame(self.theta, columns=self.names)
        frame["weight_" if "weight" in frame else "weight"] = self.weights
        return frame

    def labelled(self, name: str) -> str:
        """The name with its unit, if it has one."""
        unit = self.summary["units"].get(name)
        return f"{name} ({unit})" if unit else name
