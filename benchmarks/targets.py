"""Test densities with known answers, written in plain NumPy and independent of `calib`.

Those that need public data read it from the folder named by CALIB_REFERENCE_DATA. The rest are synthetic.
"""

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, stats

LogDensity = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Target:
    """A log density, a box to start from, and its exact (or reference) moments and log integral."""

    log_density: LogDensity
    bounds: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    log_evidence: float = np.nan

    def errors(self, mean: np.ndarray) -> np.ndarray:
        """How far an estimate of the mean is off, in standard deviations."""
        return (mean - self.mean) / self.sd


def reference_folder() -> Path:
    """The folder of public data sets."""
    if not os.environ.get("CALIB_REFERENCE_DATA"):
        raise SystemExit("This needs the public data sets: set CALIB_REFERENCE_DATA to their folder.")
    return Path(os.environ["CALIB_REFERENCE_DATA"])


def box(p: int, low: float = 0.0, high: float = 1.0) -> np.ndarray:
    """(p, 2) bounds of a cube."""
    return np.tile([float(low), float(high)], (p, 1))


def walled(log_density: LogDensity, bounds: np.ndarray) -> LogDensity:
    """`log_density` inside the box and -inf outside it, as under uniform priors."""

    def inside_only(x: np.ndarray) -> np.ndarray:
        inside = np.all((x >= bounds[:, 0]) & (x <= bounds[:, 1]), axis=1)
        values = np.full(len(x), -np.inf)
        if inside.any():
            values[inside] = log_density(x[inside])
        return values

    return inside_only


def normal_mixture(means: ArrayLike, covariances: ArrayLike, bounds: np.ndarray) -> Target:
    """Equally weighted normals, normalised."""
    centers, matrices = np.array(means, dtype=float), np.array(covariances, dtype=float)
    whiteners = np.linalg.inv(np.linalg.cholesky(matrices))
    constants = np.linalg.slogdet(whiteners)[1] - centers.shape[1] / 2 * np.log(2 * np.pi)

    def log_density(x: np.ndarray) -> np.ndarray:
        white = whiteners @ (x.T - centers[:, :, None])
        each = constants[:, None] - 0.5 * np.sum(white**2, axis=1)
        return np.logaddexp.reduce(each, axis=0) - np.log(len(centers))

    variance = centers.var(axis=0) + np.diag(matrices.mean(axis=0))
    return Target(log_density, bounds, centers.mean(axis=0), np.sqrt(variance), 0.0)


def five_modes(low: float = 0.0, high: float = 1.0) -> Target:
    """The paper's two-dimensional mixture, started in [low, high]²."""
    means = [(0.25, 0.25), (0.5, 0.9), (0.825, 0.7), (0.275, 0.675), (0.85, 0.15)]
    entries = [(2, 0.6, 1), (2, -0.4, 2), (2, 0.8, 2), (3, 0, 0.5), (2, -0.1, 2)]
    return normal_mixture(
        means, np.array([[[a, b], [b, c]] for a, b, c in entries]) / 40**2, box(2, low, high)
    )


def three_normals(p: int = 10) -> Target:
    """The paper's mixture in `p` dimensions."""
    return normal_mixture(np.outer([0.375, 0.575, 0.7], np.ones(p)), [0.2**2 * np.eye(p)] * 3, box(p))


def drilling_model(folder: Path) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """The authors' adjusted surrogate, from (n, 3) parameters to (n, 96) forces, and the measured forces."""
    runs, measured = (
        np.loadtxt(folder / "friction_drilling" / name, delimiter=",", skiprows=1)
        for name in ("FEM.csv", "EXP.csv")
    )
    eta, travel, force = runs[runs[:, 1] <= 11].T
    x, y = measured[measured[:, 0] <= 11].T
    scale = max(travel.max(), x.max())
    travel, x = travel / scale, x / scale
    theta, nugget = (0.67840073, 94.33329709), 0.00445686508814
    correlation = np.exp(-theta[0] * (eta - eta[:, None]) ** 2 - theta[1] * (travel - travel[:, None]) ** 2)
    inverse = np.linalg.inv(correlation + nugget * np.eye(len(eta)))
    level = inverse.sum(axis=0) @ np.log(force) / inverse.sum()
    coefficients = inverse @ (np.log(force) - level)

    def predict(parameters: np.ndarray) -> np.ndarray:
        logs = np.empty((len(parameters), len(x)))
        with np.errstate(over="ignore", invalid="ignore"):
            for row, (friction, gamma1, gamma2) in zip(logs, parameters, strict=True):
                near = np.exp(-theta[1] * ((gamma1 * x**gamma2)[:, None] - travel) ** 2)
                row[:] = near @ (coefficients * np.exp(-theta[0] * (friction - eta) ** 2))
        return np.exp(level + logs)

    return predict, y


def drilling(folder: Path) -> Target:
    """The paper's friction-drilling posterior of (η, γ₁, γ₂). The moments come from a converged grid."""
    predict, y = drilling_model(folder)
    bounds = np.array([(0.5, 1.0), (0.5, 1.0), (0.75, 1.25)])

    def log_density(x: np.ndarray) -> np.ndarray:
        prior = -np.maximum(bounds[:, 0] - x, 0) @ [10, 10, 10] - np.maximum(x - bounds[:, 1], 0) @ [
            10,
            100,
            10,
        ]
        return prior - len(y) / 2 * np.log(np.sum((y - predict(x)) ** 2, axis=1))

    mean, sd = np.array([0.7563707, 0.8682216, 1.1693862]), np.array([0.0070048, 0.0113306, 0.0095422])
    return Target(log_density, bounds, mean, sd, -570.38735)


def lotka_volterra(folder: Path) -> Target:
    """Hare and lynx counts, with posteriordb's reference moments. The box holds 99% of each prior."""
    data = json.loads((folder / "lotka_volterra" / "data.json").read_text())
    reference = np.loadtxt(
        folder / "lotka_volterra" / "reference_summary.csv", delimiter=",", skiprows=1, usecols=(1, 2)
    )
    observed = np.log([data["y_init"], *data["y"]])
    centers, widths = np.array([1, 0.05, 1, 0.05]), np.array([0.5, 0.05, 0.5, 0.05])
    medians = np.array([10, 10, np.exp(-1), np.exp(-1)])
    steps = 10  # Runge-Kutta steps a year, on the logarithms of the counts

    def log_density(x: np.ndarray) -> np.ndarray:
        growth, coupling = np.array([x[:, 0], -x[:, 2]]), np.array([-x[:, 1], x[:, 3]])

        def slope(state: np.ndarray) -> np.ndarray:
            return (growth + coupling * np.exp(np.minimum(state[::-1], 50))) / steps

        state = np.log(x[:, 4:6].T)
        squares = (state - observed[0][:, None]) ** 2
        for counts in observed[1:]:
            for _ in range(steps):
                a = slope(state)
                b = slope(state + a / 2)
                c = slope(state + b / 2)
                state = state + (a + 2 * b + 2 * c + slope(state + c)) / 6
            squares += (state - counts[:, None]) ** 2
        noise = x[:, 6:].T
        likelihood = -np.sum(squares / (2 * noise**2) + len(observed) * np.log(noise), axis=0)
        normal = -0.5 * np.sum(((x[:, :4] - centers) / widths) ** 2, axis=1)
        return likelihood + normal - np.sum(np.log(x[:, 4:]) + 0.5 * np.log(x[:, 4:] / medians) ** 2, axis=1)

    ends = np.array([[0.005], [0.995]])
    rates = stats.truncnorm.ppf(ends, -centers / widths, np.inf, centers, widths)
    bounds = np.hstack([rates, stats.lognorm.ppf(ends, 1, scale=medians)]).T
    return Target(walled(log_density, box(8, 1e-100, np.inf)), bounds, *reference.T)


def _rational(b: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (b[0] + x * (b[1] + x * (b[2] + x * b[3]))) / (1 + x * (b[4] + x * (b[5] + x * b[6])))


NIST_MODELS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "Misra1a": lambda b, x: -b[0] * np.expm1(-b[1] * x),
    "Chwirut2": lambda b, x: np.exp(-b[0] * x) / (b[1] + b[2] * x),
    "Hahn1": _rational,
    "BoxBOD": lambda b, x: -b[0] * np.expm1(-b[1] * x),
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "MGH10": lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
    "Rat43": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Thurber": _rational,
}


def nist(folder: Path, name: str) -> Target:
    """A NIST regression with uniform priors and σ integrated out.

    `mean` and `sd` are the certified least-squares values, so `mean` is the posterior's mode. The box spans
    the far start and the answer ± 5 sd, widened by a tenth, and is cut at 0 if both are positive.
    """
    lines = (folder / "nist" / f"{name}.dat").read_text().splitlines()
    rows = [line.split()[2:] for line in lines[:60] if re.match(r"\s+b\d+ =", line)]
    start, _, answer, sd = np.array(rows, dtype=float).T
    y, x = np.loadtxt(lines[60:]).T
    low, high = np.minimum(start, answer - 5 * sd), np.maximum(start, answer + 5 * sd)
    low, high = low - 0.1 * (high - low), high + 0.1 * (high - low)
    bounds = np.column_stack([np.where((start > 0) & (answer > 0), np.maximum(low, 0), low), high])

    def log_density(b: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            squares = np.sum((y - NIST_MODELS[name](b.T[:, :, None], x)) ** 2, axis=1)
        return -len(y) / 2 * np.log(np.where(np.isnan(squares), np.inf, squares))

    return Target(walled(log_density, bounds), bounds, answer, sd)


def _normal(sd: ArrayLike, correlation: float = 0.0) -> Target:
    """A normal off the centre of the unit cube, whose neighbouring parameters have this correlation."""
    sd = np.array(sd, dtype=float)
    index = np.arange(len(sd))
    covariance = np.outer(sd, sd) * correlation ** np.abs(index - index[:, None])
    return normal_mixture([np.linspace(0.37, 0.64, len(sd))], [covariance], box(len(sd)))


def _independent(*marginals: stats.rv_continuous, bounds: np.ndarray) -> Target:
    """A product of frozen `scipy.stats` distributions."""

    def log_density(x: np.ndarray) -> np.ndarray:
        return np.sum([m.logpdf(column) for m, column in zip(marginals, x.T, strict=True)], axis=0)

    moments = np.array([(m.mean(), m.std()) for m in marginals])
    return Target(log_density, bounds, moments[:, 0], moments[:, 1], 0.0)


def _cut_normal(center: float, sd: float) -> stats.rv_continuous:
    return stats.truncnorm(-center / sd, (1 - center) / sd, center, sd)


def _with_walls(target: Target) -> Target:
    """For targets with no mass to speak of outside their box."""
    log_density = walled(target.log_density, target.bounds)
    return Target(log_density, target.bounds, target.mean, target.sd, target.log_evidence)


def _banana() -> Target:
    def log_density(x: np.ndarray) -> np.ndarray:
        return -0.5 * (x[:, 0] ** 2 + ((x[:, 1] - x[:, 0] ** 2) / 0.25) ** 2) - np.log(2 * np.pi * 0.25)

    bounds = np.array([(-4.0, 4.0), (-2.0, 10.0)])
    return Target(log_density, bounds, np.array([0.0, 1.0]), np.sqrt([1, 2 + 0.25**2]), 0.0)


def _exponential_ridge() -> Target:
    """A thin ridge along b = exp(0.6·a): no polynomial follows its long tail."""

    def log_density(x: np.ndarray) -> np.ndarray:
        return -0.5 * (x[:, 0] ** 2 + ((x[:, 1] - np.exp(np.minimum(0.6 * x[:, 0], 100))) / 0.03) ** 2)

    curve = stats.lognorm(0.6)
    mean, sd = np.array([0, curve.mean()]), np.sqrt([1, curve.var() + 0.03**2])
    return Target(log_density, box(2, -6, 6), mean, sd, np.log(2 * np.pi * 0.03))


def _funnel() -> Target:
    def log_density(x: np.ndarray) -> np.ndarray:
        level = np.clip(x[:, 0], -200, 200)
        return -0.5 * (x[:, 0] ** 2 + np.sum(x[:, 1:] ** 2, axis=1) * np.exp(-level)) - level

    sd = np.exp([0, 0.25, 0.25])
    return Target(log_density, box(3, -5, 5), np.zeros(3), sd, 1.5 * np.log(2 * np.pi))


def _half_normal(outside: float) -> Target:
    """A round normal, with the value `outside` on one side of a diagonal through its centre."""

    def log_density(x: np.ndarray) -> np.ndarray:
        return np.where(x.sum(axis=1) > 0, -0.5 * np.sum(x**2, axis=1), outside)

    mean, sd = np.full(2, np.pi**-0.5), np.full(2, np.sqrt(1 - 1 / np.pi))
    return Target(log_density, box(2, -6, 6), mean, sd, np.log(np.pi))


def _plateau() -> Target:
    """A disc of radius 0.1, ten log units above a level floor that holds a little of the mass."""
    center, radius = np.array([0.3, 0.6]), 0.1
    disc = np.pi * radius**2 * np.expm1(10)
    mean = (disc * center + 0.5) / (disc + 1)
    square = (disc * (center**2 + radius**2 / 4) + 1 / 3) / (disc + 1)
    log_density = walled(lambda x: 10.0 * (np.linalg.norm(x - center, axis=1) < radius), box(2))
    return Target(log_density, box(2), mean, np.sqrt(square - mean**2), np.log(disc + 1))


def _ridge(combine: Callable[..., np.ndarray], value: float, width: float) -> Target:
    """Data that fix only combine(a, b), which must be linear in b; uniform priors on the unit square."""
    a = np.linspace(0, 1, 20001)[1:]
    slope = combine(a, 1) - combine(a, 0)
    center, sd = (value - combine(a, 0)) / slope, width / slope
    low, high = -center / sd, (1 - center) / sd
    mass = stats.norm.cdf(high) - stats.norm.cdf(low)
    at_low, at_high = stats.norm.pdf(low), stats.norm.pdf(high)
    first = center * mass + sd * (at_low - at_high)
    second = (center**2 + sd**2) * mass + sd * (center * at_low - (1 + center) * at_high)
    moments = integrate.simpson(np.array([mass, a * mass, first, a**2 * mass, second]) * sd, x=a)
    mean, square = moments[1:3] / moments[0], moments[3:] / moments[0]
    log_density = walled(lambda x: -0.5 * ((combine(*x.T) - value) / width) ** 2, box(2))
    return Target(
        log_density, box(2), mean, np.sqrt(square - mean**2), np.log(moments[0] * np.sqrt(2 * np.pi))
    )


def _student(p: int, dof: float) -> Target:
    """The posterior of a linear model with few data."""
    law = stats.multivariate_t(np.full(p, 0.4), 1e-4 * (0.2 * np.eye(p) + 0.8), df=dof)
    sd = np.full(p, 0.01 * np.sqrt(dof / (dof - 2)))
    return Target(lambda x: np.atleast_1d(law.logpdf(x)), box(p), law.loc, sd, 0.0)


def awkward() -> dict[str, Target]:
    """Synthetic densities, each hard in its own way."""
    flat = stats.uniform()
    return {
        "easy": _with_walls(_normal([0.02, 0.03, 0.01], 0.5)),
        "one parameter": _with_walls(_normal([0.03])),
        "twenty parameters": _with_walls(_normal(np.geomspace(0.001, 0.05, 20), 0.8)),
        "1e-5 of its box": _with_walls(_normal([1e-5] * 4, 0.5)),
        "correlation 0.9999": _normal([0.05] * 5, 0.9999),
        "outside its box": normal_mixture([[3.0, -2.0]], [0.01 * np.eye(2)], box(2)),
        "heavy tails": _student(3, 5),
        "banana": _banana(),
        "exponential ridge": _exponential_ridge(),
        "funnel": _funnel(),
        "unequal modes": normal_mixture(
            [[0.3, 0.3], [0.75, 0.8]], [0.08**2 * np.eye(2), 0.004**2 * np.eye(2)], box(2)
        ),
        "against a bound": _independent(
            _cut_normal(0, 0.05), _cut_normal(1.1, 0.05), _cut_normal(0.5, 0.02), bounds=box(3)
        ),
        "skewed": _independent(stats.gamma(2), stats.lognorm(0.6), stats.expon(), bounds=box(3, 0, 10)),
        "region of -inf": _half_normal(-np.inf),
        "region of NaN": _half_normal(np.nan),
        "plateau": _plateau(),
        "constant": _independent(flat, flat, flat, bounds=box(3)),
        "walls inside the box": _independent(*[stats.uniform(0.1, 0.6)] * 8, bounds=box(8)),
        "straight ridge": _ridge(np.add, 0.7, 0.001),
        "curved ridge": _ridge(np.multiply, 0.2, 0.002),
        "twenty, twelve unidentified": _independent(
            *[flat] * 12, *[_cut_normal(c, 0.03) for c in np.linspace(0, 0.9, 8)], bounds=box(20)
        ),
    }
