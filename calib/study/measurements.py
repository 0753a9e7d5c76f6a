"""The experiments' tables as one set of observations."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.model.observations import Observations
from calib.study.sources import PERCENT, Experiment
from calib.study.study import Study, input_names, output_names
from calib.tables import Columns, drop_missing
from calib.tables.sources import Sources, check_names, scales, windowed


def read_measurements(study: Study, sources: Sources) -> Observations:
    inputs, outputs = input_names(study), output_names(study)
    frames, sds, labels = [], [], []
    for number, experiment in enumerate(study.experiment, 1):
        place = "experiment" if len(study.experiment) == 1 else f"experiment[{number}]"
        table = _read(experiment, sources, place)
        if study.adjustment:
            _require_not_negative(table, study.adjustment.input)
        sd = {name: _sd(experiment, table, name, sources) for name in experiment.outputs}
        frames.append(sources.in_kept_units(table, [*inputs, *outputs]))
        sds.append(pd.DataFrame(sd))
        label = experiment.name or table.label
        labels.append(f"{label} ({number})" if label in labels else label)
    joined = pd.concat(frames)
    return Observations(
        input_names=inputs,
        output_names=outputs,
        inputs=joined[list(inputs)].to_numpy(dtype=float),
        values=np.ascontiguousarray(joined[list(outputs)].to_numpy(dtype=float)),
        sd=np.ascontiguousarray(pd.concat(sds)[list(outputs)].to_numpy(dtype=float)),
        experiment=np.repeat(np.arange(len(frames)), [len(frame) for frame in frames]),
        experiments=tuple(labels),
    )


def _uncertainty_column(experiment: Experiment, output: str) -> str | None:
    given = experiment.uncertainty(output)
    return given[1] if given and isinstance(given[1], str) and not PERCENT.fullmatch(given[1]) else None


def _read(experiment: Experiment, sources: Sources, place: str) -> Columns:
    """The experiment's usable rows, in its own units."""
    inputs = [name for name in experiment.inputs if name not in experiment.conditions]
    extra = [column for name in experiment.outputs if (column := _uncertainty_column(experiment, name))]
    names = list(dict.fromkeys([*inputs, *experiment.outputs, *experiment.window, *extra]))
    check_names(experiment, [*names, *experiment.conditions], place)
    table = sources.select(experiment.file, experiment, names, place)
    rows = len(table.frame)
    table = windowed(table, experiment.window)
    if len(table.frame) < rows:
        sources.note(f"{table.label}: the window keeps {len(table.frame):,} of {rows:,} rows.")
    single = experiment.outputs if len(experiment.outputs) == 1 else []
    table = drop_missing(table, list(dict.fromkeys([*inputs, *experiment.window, *single])))
    sources.note(*table.notes)
    for name in (*inputs, *experiment.outputs):
        column = table.frame[name]
        if np.isinf(column).any():
            line = column.index[np.isinf(column)][0]
            raise InputError(f"{table.label}, line {line}: '{name}' is infinite. Mend or empty that cell.")
        if column.isna().all():
            raise InputError(
                f"{table.label}: no row has a value for '{name}'. Check the file and the window."
            )
        if column.isna().any():
            sources.note(
                f"{table.label}: {column.isna().sum():,} missing value(s) of '{name}' were left out, the "
                f"first on line {column.index[column.isna()][0]}."
            )
    units = table.units | {
        name: unit for name, unit in experiment.units.items() if name in experiment.conditions
    }
    frame = table.frame.dropna(subset=experiment.outputs, how="all").assign(**experiment.conditions)
    return replace(table, frame=frame, units=units)


def _require_not_negative(table: Columns, name: str) -> None:
    negative = table.frame[name][table.frame[name] < 0]
    if len(negative):
        raise InputError(
            f"{table.label}, line {negative.index[0]}: '{name}' is {negative.iloc[0]:g}, but the "
            f"adjustment γ₁·{name}^γ₂ is not defined for negative values. Leave them out with window = "
            f"{{ {name} = [0, inf] }}, or turn the sign with scale = {{ {name} = -1 }}."
        )


def _sd(experiment: Experiment, table: Columns, name: str, sources: Sources) -> np.ndarray:
    """The known sd of each measurement of `name` in the unit in which it is kept, or NaN."""
    values = table.frame[name].to_numpy()
    if (given := experiment.uncertainty(name)) is None:
        return np.full(len(values), np.nan)
    key, amount = given
    unit = table.units.get(name)
    if column := _uncertainty_column(experiment, name):
        amounts = table.frame[column].to_numpy()
        factors = scales(experiment, experiment.outputs)
        if key == "sd" and unit and column in table.units:
            unit = table.units[column]
        elif column not in factors:  # it is in the file's terms, as the output was before scaling
            amounts = amounts * abs(factors.get(name, 1.0)) ** (1 if key == "sd" else 2)
    elif isinstance(amount, str):
        amounts = float(amount.replace("%", "")) / 100 * np.abs(values)
    else:
        amounts = np.full(len(values), amount)
    if (bad := np.isfinite(values) & ~(np.isfinite(amounts) & (amounts > 0))).any():
        raise InputError(
            f"{table.label}, line {table.frame.index[bad][0]}: the {key} of '{name}' comes to "
            f"{amounts[bad][0]:g}, but it must be above zero. Mend it, or leave the row out with a window."
        )
    sources.convert(values[:1], table.units.get(name), name, table.label)  # settles the unit that is kept
    zero, one = sources.convert(np.array([0.0, 1.0]), unit, name, table.label)
    return (amounts if key == "sd" else np.sqrt(np.abs(amounts))) * abs(one - zero)
