"""Accuracy, honesty and cost of `calib.pqmc.sample`, with one set of defaults.

Needs CALIB_REFERENCE_DATA. Writes its tables to benchmarks/out/sampler/.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from calib.pqmc import Draws, lattice, resample, sample, sample_published

from . import targets
from .sampler_tools import command_line, markdown, output_folder, quietly, repeat, rms
from .targets import Target

Rows = Iterator[dict[str, object]]


def _sd_error(target: Target, draws: Draws) -> float:
    return float(np.abs(np.sqrt(draws.weights @ (draws.points - draws.mean) ** 2) / target.sd - 1).max())


def _warned(draws: Draws) -> bool:
    """Whether it doubts the result; a count of NaNs is not that."""
    return len(draws.warnings) > bool(draws.nan_count)


def _score(name: str, target: Target, runs: list[Draws]) -> dict[str, object]:
    errors = target.errors(np.array([draws.mean for draws in runs]))
    stated = np.array([draws.mcse for draws in runs]) / target.sd
    return {
        "target": name,
        "seeds": len(runs),
        "evaluations": int(np.median([draws.evaluations for draws in runs])),
        "ESS": int(np.median([draws.ess for draws in runs])),
        "error": rms(errors),
        "worst mean": float(np.abs(errors).max()),
        "worst sd": max(_sd_error(target, draws) for draws in runs),
        "log MSE": float(np.log(np.mean((errors * target.sd) ** 2))),
        "log evidence": rms([draws.log_evidence - target.log_evidence for draws in runs]),
        "MCSE ÷ error": rms(stated) / rms(errors),
        "coverage": float(np.mean(np.abs(errors) <= 1.96 * stated)),
        "warned": sum(map(_warned, runs)),
    }


def goals(seeds: int) -> Rows:
    """The paper's problems and Lotka-Volterra, at fixed budgets."""
    drilling = targets.drilling(targets.reference_folder())
    centers = lattice(13, drilling.bounds)
    published = quietly(lambda seed: sample_published(drilling.log_density, centers, seed=seed), seeds)
    yield _score("drilling, `sample_published`", drilling, published)
    for name, target, budget in [
        ("drilling", drilling, 637),
        ("five modes", targets.five_modes(), 10_000),
        ("five modes, from [0.4, 0.6]²", targets.five_modes(0.4, 0.6), 10_000),
        ("three normals, 10-D", targets.three_normals(), 20_000),
        ("Lotka–Volterra", targets.lotka_volterra(targets.reference_folder()), 50_000),
    ]:
        yield _score(name, target, repeat(target, budget, seeds))


def nist(seeds: int) -> Rows:
    """The certified regressions, with no budget."""
    for name in targets.NIST_MODELS:
        target = targets.nist(targets.reference_folder(), name)
        runs = repeat(target, None, max(1, seeds // 5))
        yield {
            "set": name,
            "seeds": len(runs),
            "evaluations": int(np.median([draws.evaluations for draws in runs])),
            "worst mode error": float(max(np.abs(target.errors(draws.best)).max() for draws in runs)),
            "range of log evidence": float(np.ptp([draws.log_evidence for draws in runs])),
            "warned": sum(map(_warned, runs)),
        }


def awkward(seeds: int) -> Rows:
    """Synthetic densities, with no budget."""
    for name, target in targets.awkward().items():
        row = _score(name, target, repeat(target, None, max(1, seeds // 4)))
        yield {key: value for key, value in row.items() if key != "log MSE"}


def alarms(seeds: int) -> Rows:
    """How often easy densities draw a warning, and how often hard ones are wrong without one.

    Wrong: a mean is off by over 0.1 sd and over 4 MCSE, or an sd by over 10% plus 2 / √ESS.
    """
    cases = targets.awkward()
    groups = {
        "easy": ["easy", "one parameter", "heavy tails", "against a bound", "constant"],
        "curved": ["banana", "exponential ridge", "curved ridge", "funnel"],
        "unequal modes": ["unequal modes"],
    }
    for group, names in groups.items():
        for budget in (2000, 8000, None):
            count = max(1, seeds // (2 if group == "easy" else 4))
            warned, wrong = [], []
            for target in (cases[name] for name in names):
                for draws in repeat(target, budget, count):
                    off = np.abs(draws.mean - target.mean) > np.maximum(0.1 * target.sd, 4 * draws.mcse)
                    wrong.append(off.any() or _sd_error(target, draws) > 0.1 + 2 / np.sqrt(draws.ess))
                    warned.append(_warned(draws))
            yield {
                "densities": group,
                "budget": budget or "none",
                "runs": len(warned),
                "warned": sum(warned),
                "wrong, with no warning": int(np.sum(np.array(wrong) & ~np.array(warned))),
            }


def _cost(task: str, work: Callable[[], object], repeats: int) -> dict[str, object]:
    work()
    start = time.process_time()
    for _ in range(repeats):
        work()
    seconds = (time.process_time() - start) / repeats
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"task": task, "CPU s": seconds, "peak MB": peak / 1e6}


def costs(seeds: int) -> Rows:
    """Time and memory on densities that cost next to nothing themselves."""
    repeats = max(1, seeds // 20)
    cases: list[tuple[str, Target, int | None]] = [("easy, 3-D", targets.awkward()["easy"], None)]
    for name, target in (
        ("five modes", targets.five_modes()),
        ("three normals, 10-D", targets.three_normals()),
    ):
        cases += [(name, target, 20_000), (name, target, 200_000)]
    for name, target, budget in cases:
        work = partial(sample, target.log_density, target.bounds, budget=budget)
        yield _cost(f"{name}, budget {f'{budget:,}' if budget else 'none'}", work, repeats)
    points = np.random.default_rng(0).random((10_000, 2))
    weights = np.exp(targets.five_modes().log_density(points))
    yield _cost("support resampling, 10,000 to 100", partial(resample, points, weights, 100), repeats)


def main() -> None:
    parts = {part.__name__: part for part in (goals, nist, awkward, alarms, costs)}
    parser = command_line(__doc__)
    parser.add_argument("--only", choices=parts, help="make this table alone")
    options = parser.parse_args()
    folder = output_folder("sampler", options.quick)
    for name in [options.only] if options.only else parts:
        table = pd.DataFrame(parts[name](2 if options.quick else 100))
        table.to_csv(folder / f"{name}.csv", index=False)
        print(f"\n{parts[name].__doc__}\n\n{markdown(table)}", flush=True)


if __name__ == "__main__":
    main()
