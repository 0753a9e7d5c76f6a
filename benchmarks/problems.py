"""Calibration problems for the benchmarks. All but drilling have synthetic measurements."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

import calib
from benchmarks.targets import drilling_model, reference_folder

#: The surrogate of Huang, Joseph and Mak, as a study's [surrogate] table.
AUTHORS_SURROGATE = {
    "transform": "log",
    "theta": {"eta": 0.67840073, "x": 94.33329709},
    "nugget": 0.00445686508814,
}


@dataclass(frozen=True)
class Problem:
    """A model y = function(**inputs, **parameters), where it is measured, its priors and its noise sd."""

    function: Callable[..., np.ndarray]
    inputs: pd.DataFrame
    priors: dict[str, dict[str, Any]]
    noise: float
    #: The same model without a solver's jitter, if it has any.
    ideal: Callable[..., np.ndarray] | None = None
    #: Parameters near each of the posterior's peaks, where those are known.
    solutions: Sequence[Sequence[float]] = ()
    #: The share of each range to which an optimiser is asked to find the answer.
    resolution: float = 1e-4

    @property
    def box(self) -> np.ndarray:
        return np.array([[prior["low"], prior["high"]] for prior in self.priors.values()])

    def at(self, values: np.ndarray) -> np.ndarray:
        columns = {name: column.to_numpy() for name, column in self.inputs.items()}
        return self.function(**columns, **dict(zip(self.priors, values, strict=True)))

    def truth(self, rng: np.random.Generator) -> np.ndarray:
        """Parameters from the middle half of each range."""
        return self.box[:, 0] + np.ptp(self.box, axis=1) * rng.uniform(0.25, 0.75, len(self.box))

    def runs(self, count: int, seed: int) -> pd.DataFrame:
        """A long table of runs on a scrambled Sobol' design."""
        design = qmc.scale(
            qmc.Sobol(len(self.box), seed=seed).random_base2(int(np.ceil(np.log2(count))))[:count],
            *self.box.T,
        )
        return pd.concat(
            [self.inputs.assign(**dict(zip(self.priors, row, strict=True)), y=self.at(row)) for row in design]
        )

    def study(
        self, measured: np.ndarray, simulator: dict[str, Any] | None = None, **tables: Any
    ) -> calib.Study:
        experiment = {"file": self.inputs.assign(y=measured), "inputs": list(self.inputs), "outputs": ["y"]}
        return calib.Study(
            experiment=experiment,
            simulator=simulator or {"function": self.function},
            parameters=self.priors,
            **tables,
        )


def _ranges(**ranges: tuple[float, float]) -> dict[str, dict[str, Any]]:
    return {name: {"low": low, "high": high} for name, (low, high) in ranges.items()}


def hardening(points: int = 60) -> Problem:
    """Voce's flow curve."""

    def voce(x: np.ndarray, s0: float, q: float, b: float) -> np.ndarray:
        return s0 + q * (1 - np.exp(-b * x))

    return Problem(
        voce,
        pd.DataFrame({"x": np.linspace(0, 0.3, points)}),
        _ranges(s0=(200, 400), q=(100, 400), b=(4, 30)),
        4.0,
    )


def ring_down(points: int = 80) -> Problem:
    """A damped vibration: oscillating, of both signs, and far from linear in its frequency."""

    def vibration(x: np.ndarray, amplitude: float, omega: float, zeta: float) -> np.ndarray:
        return amplitude * np.exp(-zeta * omega * x) * np.cos(omega * np.sqrt(1 - zeta**2) * x)

    priors = _ranges(amplitude=(0.5, 2), omega=(8, 14), zeta=(0.03, 0.25))
    return Problem(vibration, pd.DataFrame({"x": np.linspace(0, 2, points)}), priors, 0.03)


def creep(points: int = 50) -> Problem:
    """Primary and steady creep."""

    def strain(x: np.ndarray, primary: float, rate: float) -> np.ndarray:
        return 1 + primary * x ** (1 / 3) * np.exp(rate * x)

    return Problem(
        strain,
        pd.DataFrame({"x": np.linspace(0.1, 10, points)}),
        _ranges(primary=(0.5, 3), rate=(0.0, 0.2)),
        0.1,
    )


def hot_forming() -> Problem:
    """Six parameters: Voce and linear hardening, times Johnson and Cook's rate and temperature factors."""

    def stress(
        x: np.ndarray,
        rate: np.ndarray,
        heat: np.ndarray,
        s0: float,
        q: float,
        b: float,
        h: float,
        c: float,
        m: float,
    ) -> np.ndarray:
        return (s0 + q * (1 - np.exp(-b * x)) + h * x) * (1 + c * np.log(rate)) * (1 - heat**m)

    tests = [(1.0, 0.02), (1000.0, 0.02), (1.0, 0.4)]
    inputs = pd.concat(
        [pd.DataFrame({"x": np.linspace(0, 0.5, 30), "rate": rate, "heat": heat}) for rate, heat in tests],
        ignore_index=True,
    )
    priors = _ranges(s0=(200, 400), q=(100, 300), b=(8, 30), h=(50, 400), c=(0.005, 0.04), m=(0.7, 1.5))
    return Problem(stress, inputs, priors, 4.0)


def drilling_study(**tables: Any) -> calib.Study:
    """The real friction-drilling study."""
    return calib.Study.from_file(reference_folder() / "friction_drilling" / "study.toml").replace(**tables)


def drilling_as_solver() -> tuple[Problem, np.ndarray]:
    """The authors' adjusted surrogate as a solver of three parameters, and the real measurements."""
    predict, measured = drilling_model(reference_folder())

    def thrust(x: np.ndarray, eta: float, gamma1: float, gamma2: float) -> np.ndarray:
        return predict(np.array([[eta, gamma1, gamma2]]))[0]

    travel = pd.read_csv(reference_folder() / "friction_drilling" / "EXP.csv").query("x <= 11")[["x"]]
    priors = {
        "eta": {"low": 0.5, "high": 1.0, "tails": [10, 10]},
        "gamma1": {"low": 0.5, "high": 1.0, "tails": [10, 100]},
        "gamma2": {"low": 0.75, "high": 1.25, "tails": [10, 10]},
    }
    return Problem(thrust, travel, priors, np.nan, solutions=[[0.756, 0.868, 1.169]]), measured


def figures(summary: dict[str, Any], key: str) -> np.ndarray:
    """One figure of each parameter."""
    return np.array([parameter[key] for parameter in summary["parameters"].values()])
