"""The problems on which solver runs are counted. Drilling, the column and the steel have real
measurements."""

from collections.abc import Callable
from dataclasses import replace
from zlib import crc32

import numpy as np
import pandas as pd

from benchmarks import problems
from benchmarks.problems import Problem, _ranges
from benchmarks.targets import reference_folder
from case_studies.column.cantilever import column_force
from case_studies.cyclic_steel.chaboche import chaboche

Measured = tuple[Problem, np.ndarray]


def _synthetic(problem: Problem, seed: int, truth: list[float] | None = None) -> Measured:
    """Each seed has a truth and noise of its own."""
    rng = np.random.default_rng([seed, 1])
    values = problem.truth(rng) if truth is None else np.array(truth)
    problem = replace(problem, solutions=[*problem.solutions, values.tolist()])
    return problem, problem.at(values) + rng.normal(0, problem.noise, len(problem.inputs))


def _curve(
    function: Callable[..., np.ndarray], x: np.ndarray, noise: float, **ranges: tuple[float, float]
) -> Problem:
    return Problem(function, pd.DataFrame({"x": x}), _ranges(**ranges), noise)


def kink(seed: int) -> Measured:
    def bilinear(x: np.ndarray, modulus: float, strength: float, slope: float) -> np.ndarray:
        return np.minimum(modulus * x, strength + slope * (x - strength / modulus))

    ranges = {"modulus": (150e3, 250e3), "strength": (200, 500), "slope": (1e3, 2e4)}
    return _synthetic(_curve(bilinear, np.linspace(0, 0.01, 80), 4.0, **ranges), seed)


def drop(seed: int) -> Measured:
    """The load falls over four thousandths of strain, with at least one measured point on the way down."""

    def breaking(x: np.ndarray, s0: float, q: float, b: float, end: float) -> np.ndarray:
        return (s0 + q * (1 - np.exp(-b * x))) * np.clip(1 - (x - end) / 0.004, 0.02, 1)

    ranges = {"s0": (200, 400), "q": (100, 400), "b": (2, 30), "end": (0.1, 0.24)}
    return _synthetic(_curve(breaking, np.linspace(0, 0.25, 100), 4.0, **ranges), seed)


def _vibration(x: np.ndarray, amplitude: float, hertz: float, decay: float) -> np.ndarray:
    return amplitude * np.exp(-decay * x) * np.cos(2 * np.pi * hertz * x)


def oscillation(seed: int) -> Measured:
    """About 22 cycles, with the frequency known to a tenth either way."""
    ranges = {"amplitude": (0.5, 2), "hertz": (20, 24), "decay": (0.3, 3)}
    return _synthetic(_curve(_vibration, np.linspace(0, 1, 300), 0.03, **ranges), seed)


def any_frequency(seed: int) -> Measured:
    """A local minimum at every hertz from 2 to 30."""
    ranges = {"amplitude": (0.5, 2), "hertz": (2, 30), "decay": (0.3, 3)}
    return _synthetic(_curve(_vibration, np.linspace(0, 1, 300), 0.03, **ranges), seed)


def _bumps(x: np.ndarray, **v: float) -> np.ndarray:
    return np.sum(
        [v[f"h{i}"] * np.exp(-0.5 * ((x - (i + 0.5) / 5) / v[f"w{i}"]) ** 2) for i in range(5)], axis=0
    )


def five_bumps(seed: int, points: int = 200) -> Measured:
    ranges = {f"h{i}": (0.5, 2.0) for i in range(5)} | {f"w{i}": (0.03, 0.09) for i in range(5)}
    return _synthetic(_curve(_bumps, np.linspace(0, 1, points), 0.03, **ranges), seed)


def jitter(seed: int) -> Measured:
    """Every value of every run is off by 0.1% rms, as after remeshing."""
    smooth, measured = _synthetic(problems.hardening(), seed)

    def remeshed(x: np.ndarray, s0: float, q: float, b: float) -> np.ndarray:
        rng = np.random.default_rng(crc32(np.array([s0, q, b]).tobytes()))
        return smooth.function(x, s0, q, b) * (1 + 1e-3 * rng.standard_normal(len(x)))

    return replace(smooth, function=remeshed, ideal=smooth.function), measured


def wide_ranges(seed: int) -> Measured:
    problem = replace(problems.hardening(), priors=_ranges(s0=(30, 3000), q=(30, 3000), b=(1, 100)))
    return _synthetic(problem, seed, [320, 220, 12])


def two_solutions(seed: int) -> Measured:
    """Two decays that can swap places."""

    def decays(x: np.ndarray, a: float, s: float, b: float, t: float) -> np.ndarray:
        return a * np.exp(-x / s) + b * np.exp(-x / t)

    ranges = {"a": (0.2, 3), "s": (0.3, 12), "b": (0.2, 3), "t": (0.3, 12)}
    problem = _curve(decays, np.linspace(0, 20, 60), 0.01, **ranges)
    return _synthetic(replace(problem, solutions=[[2, 8, 1, 1]]), seed, [1, 1, 2, 8])


def narrow_peaks(seed: int) -> Measured:
    """Three peaks, each a fortieth as wide as the range in which it may lie."""

    def peaks(x: np.ndarray, **v: float) -> np.ndarray:
        each = [v[f"h{i}"] * np.exp(-0.5 * ((x - v[f"at{i}"]) / v[f"w{i}"]) ** 2) for i in range(3)]
        return 0.2 + np.sum(each, axis=0)

    ranges = {f"h{i}": (1.0, 3.0) for i in range(3)} | {f"w{i}": (0.004, 0.015) for i in range(3)}
    ranges |= {"at0": (0.05, 0.3), "at1": (0.35, 0.65), "at2": (0.7, 0.95)}
    return _synthetic(_curve(peaks, np.linspace(0, 1, 300), 0.03, **ranges), seed)


def rate_law(seed: int) -> Measured:
    """Johnson and Cook's law at four rates and temperatures."""

    def flow(x: np.ndarray, rate: np.ndarray, heat: np.ndarray, **v: float) -> np.ndarray:
        return (v["A"] + v["B"] * x ** v["n"]) * (1 + v["C"] * np.log(rate)) * (1 - heat ** v["m"])

    tests = [(1e-3, 0.05), (1e3, 0.05), (1e-3, 0.3), (1e3, 0.5)]
    inputs = pd.concat(
        [pd.DataFrame({"x": np.linspace(0.01, 0.4, 25), "rate": r, "heat": h}) for r, h in tests],
        ignore_index=True,
    )
    priors = _ranges(A=(100, 500), B=(200, 900), n=(0.1, 0.7), C=(0.001, 0.04), m=(0.6, 1.6))
    return _synthetic(Problem(flow, inputs, priors, 4.0), seed)


def resonance(seed: int) -> Measured:
    """The response of a damped oscillator, whose peak is about a tenth as wide as its range."""

    def response(x: np.ndarray, gain: float, hertz: float, zeta: float) -> np.ndarray:
        return gain / np.hypot(1 - (x / hertz) ** 2, 2 * zeta * x / hertz)

    ranges = {"gain": (0.5, 2), "hertz": (30, 90), "zeta": (0.02, 0.1)}
    return _synthetic(_curve(response, np.linspace(10, 120, 150), 0.1, **ranges), seed)


def column(seed: int) -> Measured:
    table = pd.read_csv(reference_folder() / "concrete_column" / "column.csv")
    priors = _ranges(crack=(0.05, 0.8), Mp=(100, 500), Mc=(100, 600))
    problem = Problem(column_force, table[["displacement"]], priors, np.nan)
    return replace(problem, solutions=[[0.248, 294.5, 458.0]], resolution=1e-3), table["force"].to_numpy()


STEEL_PRIORS = _ranges(E=(150e3, 250e3), sy=(100, 400), Q=(10, 250), b=(1, 50)) | {
    name: {"low": low, "high": high, "log": True}
    for name, (low, high) in {"C1": (1e4, 2e5), "g1": (100, 2000), "C2": (500, 2e4), "g2": (2, 100)}.items()
}


def cyclic_steel(seed: int) -> Measured:
    folder = reference_folder() / "cyclic_steel"
    tests = [pd.read_csv(folder / f"example_{i}.csv").assign(test=i) for i in (1, 2)]
    table = pd.concat(tests, ignore_index=True).rename(columns={"e_true": "strain"})

    def both(strain: np.ndarray, test: np.ndarray, **v: float) -> np.ndarray:
        return np.concatenate([chaboche(strain[test == i], **v) for i in (1, 2)])

    problem = Problem(both, table[["strain", "test"]], STEEL_PRIORS, np.nan)
    return replace(problem, solutions=[[196100, 190, 93.6, 10.3, 71370, 532, 3864, 20.5]]), table[
        "Sigma_true"
    ].to_numpy()


#: Each problem by name, with its budget.
PROBLEMS: dict[str, tuple[Callable[[int], Measured], int]] = {
    "drilling": (lambda seed: problems.drilling_as_solver(), 40),
    "hardening": (lambda seed: _synthetic(problems.hardening(), seed), 40),
    "ring-down": (lambda seed: _synthetic(problems.ring_down(), seed), 40),
    "hot-forming": (lambda seed: _synthetic(problems.hot_forming(), seed), 70),
    "column": (column, 60),
    "kink": (kink, 40),
    "drop": (drop, 80),
    "oscillation": (oscillation, 80),
    "five-bumps": (five_bumps, 110),
    "jitter": (jitter, 40),
    "rate-law": (rate_law, 60),
    "resonance": (resonance, 60),
    "any-frequency": (any_frequency, 120),
    "wide-ranges": (wide_ranges, 60),
    "two-solutions": (two_solutions, 120),
    "narrow-peaks": (narrow_peaks, 200),
    "dense-bumps": (lambda seed: five_bumps(seed, points=3000), 120),
    "cyclic-steel": (cyclic_steel, 200),
}
