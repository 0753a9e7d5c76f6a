"""One-dimensional priors.

Each works in the coordinate z in which its parameter is sampled: the parameter itself, or its logarithm.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np


class Prior(ABC):
    """A normalised density over z."""

    log: bool = False

    @abstractmethod
    def log_density(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def quantile(self, q: np.ndarray) -> np.ndarray: ...

    @property
    @abstractmethod
    def box(self) -> np.ndarray:
        """The range (2,) of z in which the user expects the answer."""

    @property
    def support(self) -> np.ndarray:
        """The range (2,) outside which the density is zero."""
        with np.errstate(divide="ignore"):
            return self.quantile(np.array([0.0, 1.0]))

    @cached_property
    def sd(self) -> float:
        """The spread of z; finite even for heavy tails."""
        return float(self.quantile((np.arange(200) + 0.5) / 200).std())

    def value(self, z: np.ndarray) -> np.ndarray:
        return np.exp(z) if self.log else z

    def coordinate(self, value: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(value, 1e-300)) if self.log else value


@dataclass(frozen=True)
class Flat(Prior):
    """Uniform from `low` to `high`, in the logarithm if `log`. Beyond, it decays at the rates in `tails`."""

    low: float
    high: float
    tails: tuple[float, float] = (np.inf, np.inf)
    log: bool = False

    @cached_property
    def box(self) -> np.ndarray:
        return self.coordinate(np.array([self.low, self.high]))

    @property
    def support(self) -> np.ndarray:
        return np.where(np.isinf(self.tails), self.box, [-np.inf, np.inf])

    @cached_property
    def _mass(self) -> float:
        return float(np.ptp(self.box) + 1 / self.tails[0] + 1 / self.tails[1])

    def log_density(self, z: np.ndarray) -> np.ndarray:
        low, high = self.box
        beyond = np.maximum(low - z, z - high)
        rate = np.where(z < low, *self.tails)
        return -np.multiply(rate, beyond, out=np.zeros(np.shape(z)), where=beyond > 0) - np.log(self._mass)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        left, right = self.tails
        z = np.array(self.box[0] + q * self._mass - 1 / left)
        if np.isfinite(left):
            z = np.where(z < self.box[0], self.box[0] + np.log(q * self._mass * left) / left, z)
        if np.isfinite(right):
            z = np.where(z > self.box[1], self.box[1] - np.log((1 - q) * self._mass * right) / right, z)
        return z


@dataclass(frozen=True)
class Family(Prior):
    """A continuous `scipy.stats` family with its `arguments`, cut to the range from `low` to `high`."""

    name: str
    arguments: dict[str, float] = field(default_factory=dict)
    low: float = -np.inf
    high: float = np.inf

    @cached_property
    def _frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.name)(**self.arguments)

    @cached_property
    def _kept(self) -> np.ndarray:
        return self._frozen.cdf([self.low, self.high])

    @cached_property
    def box(self) -> np.ndarray:
        return self.quantile(np.array([0.002, 0.998]))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        inside = (z >= self.low) & (z <= self.high)
        return np.where(inside, self._frozen.logpdf(z) - np.log(np.ptp(self._kept)), -np.inf)

    def quantile(self, q: np.ndarray) -> np.ndarray:
        return self._frozen.ppf(self._kept[0] + q * np.ptp(self._kept))
