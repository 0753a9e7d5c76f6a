"""What a study can say about its surrogate."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class TrainingOptions:
    """The study's `[surrogate]` table, with θ as an array over the features.

    `log_priors` lists the parameters, by position, whose prior is uniform in the logarithm.
    """

    transform: str = "auto"
    kernel: str = "auto"
    theta: np.ndarray | None = None
    nugget: float | None = None
    regressor: Any = None
    log_priors: tuple[int, ...] = ()
