"""A Python function as a solver that gives a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from calib.inference.problem import Problem
from calib.model.adjustment import GAMMAS
from calib.model.observations import distinct_rows
from calib.simulators.function import Function


def function_points(problem: Problem) -> np.ndarray:
    """The measured inputs; or, under the adjustment, a grid over all that it can move them to."""
    inputs, adjustment = problem.data.inputs, problem.adjustment
    if adjustment is None:
        return inputs if inputs.size else inputs[:1]
    boxes = [
        problem.priors[g].value(problem.priors[g].box) if g in problem.priors else [problem.fixed[g]]
        for g in GAMMAS
    ]
    moved = adjustment.apply(inputs[:, adjustment.input], np.maximum(list(product(*boxes)), 1e-3))
    others = distinct_rows(np.delete(inputs, adjustment.input, axis=1))[0]
    grid = np.linspace(moved.min(), moved.max(), 300)
    return np.insert(
        np.repeat(others, len(grid), axis=0), adjustment.input, np.tile(grid, len(others)), axis=1
    )


@dataclass(frozen=True)
class Tabulated:
    """A function as a solver, from values to a table."""

    function: Function
    points: np.ndarray

    def __call__(self, values: Mapping[str, float]) -> pd.DataFrame:
        block = np.hstack([self.points, self.function.evaluate(values, self.points)])
        return pd.DataFrame(block, columns=[*self.function.input_names, *self.function.output_names])
