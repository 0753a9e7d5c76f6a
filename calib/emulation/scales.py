"""Which features and outputs the surrogate takes the logarithm of."""

from dataclasses import replace

import numpy as np

from calib.emulation.arrangement import Arrangement
from calib.emulation.options import TrainingOptions
from calib.errors import InputError
from surrogates.transforms import cost_of_log, objection_to_log

_LOG_TOO_COSTLY = 1.1
_WIDE = 100.0


def spans_decades(features: np.ndarray) -> np.ndarray:
    """Which columns of `features` (n, d) are positive, and spread over decades rather than evenly."""
    low, high = features.min(axis=0), features.max(axis=0)
    return (low > 0) & (high > 100 * low) & (np.median(features, axis=0) < 0.05 * high)


def on_log_scales(table: Arrangement, options: TrainingOptions) -> tuple[Arrangement, np.ndarray]:
    """Take the logarithm of each feature that has a log prior, or whose runs are spread over decades."""
    features = table.features.copy()
    logged = spans_decades(features) & (not table.pointwise)
    logged[list(options.log_priors)] = True
    logged &= (features.min(axis=0) > 0) & (options.theta is None)
    features[:, logged] = np.log(features[:, logged])
    return replace(table, features=features), logged


def reasons_against_log(
    table: Arrangement, outputs: tuple[str, ...], options: TrainingOptions
) -> list[str | None]:
    """For each output, why its logarithm is not modelled, or None if it is."""
    table = on_log_scales(table, options)[0]
    return [_reason_against_log(table, i, name, options) for i, name in enumerate(outputs)]


def reasons_near_answer(
    table: Arrangement, outputs: tuple[str, ...], options: TrainingOptions, relative: bool
) -> list[str | None]:
    """The same for runs that crowd around an answer, where the logarithm seldom gains anything."""
    reasons = []
    for i, name in enumerate(outputs):
        values = table.outputs[:, :, i]
        reason = _objection(values, name, options)
        if not (reason or relative or options.transform == "log"):
            wide = np.median(values.max(axis=0) / values.min(axis=0)) > _WIDE
            reason = None if wide else "the runs differ by less than a factor of 100"
        reasons.append(reason)
    return reasons


def _reason_against_log(table: Arrangement, output: int, name: str, options: TrainingOptions) -> str | None:
    values = table.outputs[:, :, output]
    if (objection := _objection(values, name, options)) or options.transform == "log":
        return objection
    if options.theta is None and cost_of_log(table.features, values, table.runs) > _LOG_TOO_COSTLY:
        return "that predicts left-out runs better"
    return None


def _objection(values: np.ndarray, name: str, options: TrainingOptions) -> str | None:
    if options.transform == "log" and values.min() <= 0:
        raise InputError(
            f"surrogate.transform = \"log\" needs outputs above zero, but the runs' '{name}' goes down to "
            f'{values.min():g}. Use transform = "auto", or leave the non-positive values out with a window.'
        )
    if options.transform != "auto":
        return None if options.transform == "log" else "the study says so"
    return objection_to_log(values)


def transform_notes(outputs: tuple[str, ...], reasons: list[str | None]) -> list[str]:
    notes = []
    for reason in dict.fromkeys(reasons):
        names = ", ".join(f"'{name}'" for name, own in zip(outputs, reasons, strict=True) if own == reason)
        how = (
            f'{names} with no log transform (transform "none"), because {reason}'
            if reason
            else f"the log of {names}"
        )
        notes.append(f"The surrogate models {how}.")
    return notes
