"""What a user asks to have predicted, as experiments like those that were measured."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calib.errors import CalibrationWarning, InputError, suggest
from calib.experiments.experiment import Experiment, Experiments
from calib.model.forward import Forward


def input_names(data: Experiments) -> list[str]:
    """The inputs, then the conditions that are text."""
    return [*data.input_names, *data.text_names]


def named(data: Experiments, name: str) -> Experiment:
    names = [e.name for e in data]
    if name not in names:
        raise InputError(f"'{name}' is not an experiment of the study. {suggest(name, names)}")
    return data.each[names.index(name)]


def requested(forward: Forward, data: Experiments, given: Mapping[str, Any], like: str | None) -> Experiments:
    """The tests at the `given` inputs: one for each model that takes them, or one `like` that experiment."""
    known = input_names(data)
    if strays := [name for name in given if name not in known]:
        raise InputError(f"'{strays[0]}' is not an input of the study. {suggest(strays[0], known)}")
    if like is not None:
        candidates = [named(data, like)]
        if not given:
            return replace(data, each=tuple(candidates))
        given = {**candidates[0].held, **candidates[0].texts, **given}
    else:
        candidates = [replace(e, offsets={}) for e in data]
    texts = {name: _text(name, value) for name, value in given.items() if name not in data.input_names}
    numbers = {name: value for name, value in given.items() if name not in texts}
    candidates = _taking(candidates, set(numbers), texts, forward)
    points = _points(numbers, candidates[0].input_names, forward)
    chosen: list[Experiment] = []
    for e in sorted(candidates, key=lambda e: _distance(e, points)):
        rivals = [other for other in chosen if set(other.output_names) & set(e.output_names)]
        if any((other.simulator, other.texts) != (e.simulator, e.texts) for other in rivals):
            raise InputError(
                f"Experiments {rivals[0].name} and {e.name} give '{e.output_names[0]}' from these inputs in "
                f'different ways. Say which to follow, as in experiment="{e.name}" (or --experiment).'
            )
        if not rivals and all(forward.models[other.name] is not forward.models[e.name] for other in chosen):
            chosen.append(e)
    if len(points) == 1 and any(e.history for e in chosen):
        warnings.warn(
            "The model follows a history, so its output depends on how a point was reached. This lone point "
            "is taken as the first loading. Give the whole history, in order, from its start.",
            CalibrationWarning,
            stacklevel=3,
        )
    each = tuple(replace(e.at(points), conditions={**e.texts, **texts}) for e in chosen)
    return Experiments(each, candidates[0].input_names, data.output_names)


def _text(name: str, value: Any) -> str:
    words = set(np.ravel(value).tolist())
    if len(words) != 1 or not isinstance(word := words.pop(), str):
        raise InputError(f"'{name}' is a condition in words. Give it one, as in {name}=\"…\".")
    return word


def _taking(
    each: list[Experiment], numbers: set[str], texts: dict[str, str], forward: Forward
) -> list[Experiment]:
    """The experiments with these inputs and words."""
    for name, word in texts.items():
        choices = dict.fromkeys(e.texts[name] for e in each if name in e.texts)
        if word not in choices:
            raise InputError(f"No experiment has {name} = '{word}'. {suggest(word, choices)}")
    each = [e for e in each if texts.items() <= e.texts.items()] or each
    if found := [e for e in each if set(e.input_names) == numbers]:
        return found
    if wider := [e for e in each if set(e.input_names) > numbers]:
        missing = next(name for name in wider[0].input_names if name not in numbers)
        raise InputError(f"Give a value for every input; '{missing}' has none.")
    ways = " or ".join(dict.fromkeys(f"({', '.join(e.input_names)})" for e in each))
    raise InputError(f"No experiment has these inputs together. Give {ways}.")


def _points(given: Mapping[str, Any], names: tuple[str, ...], forward: Forward) -> np.ndarray:
    try:
        columns = np.broadcast_arrays(*(np.asarray(given[name], dtype=float).ravel() for name in names))
    except (ValueError, TypeError):
        raise InputError(
            "Each input must be one number, or a list of numbers as long as the others."
        ) from None
    points = np.column_stack(columns) if columns else np.empty((1, 0))
    if not len(points) or not np.isfinite(points).all():
        raise InputError("The inputs must be finite numbers, and at least one of each.")
    adjusted = forward.adjustment and forward.adjustment.input
    if adjusted in names and points[:, names.index(adjusted)].min() < 0:
        raise InputError(f"The adjustment is not defined for negative values of '{adjusted}'.")
    return points


def _distance(experiment: Experiment, points: np.ndarray) -> tuple[bool, float, int]:
    """Least for the experiment whose own rows these are, then for the nearest conditions."""
    own = experiment.inputs
    same = len(own) >= len(points) and np.allclose(own[: len(points)], points)
    held = np.ptp(own, axis=0) == 0
    apart = float(np.sum(np.abs(own[0] - points[0])[held] / (np.abs(own[0][held]) + 1e-300)))
    return not same, apart, int(experiment.shape.turns_back != experiment.at(points).shape.turns_back)
