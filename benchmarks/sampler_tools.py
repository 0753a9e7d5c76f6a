"""What the sampler benchmarks share: options, output folders, tables and seeded runs."""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calib.pqmc import Draws, SamplerWarning, sample

from .targets import Target


def command_line(description: str | None) -> argparse.ArgumentParser:
    """A parser with the `--quick` option."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="few seeds and sizes: a check that it runs")
    return parser


def output_folder(name: str, quick: bool) -> Path:
    """benchmarks/out/NAME, kept apart for quick runs so that they overwrite no full one."""
    folder = Path(__file__).parent / "out" / (f"{name}-quick" if quick else name)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def markdown(table: pd.DataFrame) -> str:
    """A Markdown table, with floats to three significant digits."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy().tolist()]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


def rms(values: ArrayLike) -> float:
    """Root mean square of all entries."""
    return float(np.sqrt(np.mean(np.square(values))))


def quietly(run: Callable[[int], Draws], seeds: int) -> list[Draws]:
    """One result for each seed. Warnings are left to be read from the results."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplerWarning)
        return [run(seed) for seed in range(seeds)]


def repeat(target: Target, budget: int | None, seeds: int) -> list[Draws]:
    """The default sampler on a target, once for each seed."""
    return quietly(lambda seed: sample(target.log_density, target.bounds, budget=budget, seed=seed), seeds)
