"""Finished runs from the user's files: one long table, tables paired by row, or a file for each run."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.assembly.selection import Ledger, check_names, in_window, scales, windowed
from calib.errors import InputError, suggest
from calib.progress import Progress
from calib.simulators.records import Record, describe
from calib.study.sources import Results, Simulator, TableKeys
from calib.study.study import Study, input_names, output_names
from calib.tables import Columns, drop_missing, read_table
from surrogates.gaussian_process import MOST_ROWS

_PLACEHOLDER = re.compile(r"\{([^{}:]+)(?::([^{}]*))?\}")


@dataclass(frozen=True)
class RunReader:
    """Turns the simulator's tables into records with these parameters, inputs and outputs."""

    keys: Simulator
    ledger: Ledger
    parameters: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def record(self, label: str, known: dict[str, float], source: Path | pd.DataFrame) -> Record:
        """The run whose own table is `source`. `known` gives its parameters and any inputs that it held."""
        names = [name for name in (*self.inputs, *self.outputs, *self.keys.window) if name not in known]
        table = self.ledger.select(source, self.keys, list(dict.fromkeys(names)), "the output")
        self.ledger.note(*table.notes if len(self.ledger.notes) < 20 else ())
        keep = in_window(table, self.keys.window)
        frame = self.ledger.in_kept_units(table, names)
        columns = {name: frame[name].to_numpy()[keep] for name in names}
        return self.from_columns(label, known, columns, None if keep.any() else "no row is within the window")

    def from_columns(
        self, label: str, known: dict[str, float], columns: dict[str, np.ndarray], error: str | None = None
    ) -> Record:
        block = np.empty((len(next(iter(columns.values()), [0])), len(self.inputs) + len(self.outputs)))
        for i, name in enumerate((*self.inputs, *self.outputs)):
            block[:, i] = columns[name] if name in columns else known.get(name, np.nan)
        values = np.array([known[name] for name in self.parameters])
        return Record(label, values, block[:, : len(self.inputs)], block[:, len(self.inputs) :], error)


def read_runs(study: Study, ledger: Ledger, progress: Progress) -> tuple[tuple[str, ...], list[Record]]:
    """The parameters that the runs give values for, and the runs."""
    keys, inputs, outputs = study.simulator, input_names(study), output_names(study)
    names = list(dict.fromkeys([*study.parameters, *inputs, *outputs, *keys.window]))
    check_names(keys, names, "simulator")
    fixed = [name for name, parameter in study.parameters.items() if parameter.value is not None]
    elsewhere = (
        [name for name in names if name not in study.parameters] if keys.results or keys.curves else []
    )
    if keys.curves:  # a design's own column of that name is a peak or an end value, not the curve
        names = [name for name in names if name not in outputs]
    optional = [*fixed, *elsewhere]
    design = ledger.select(keys.runs, _by_name_only(keys, elsewhere), names, "simulator.runs", optional)
    for name in set(fixed) - set(design.frame):
        ledger.note(f"{design.label} has no column '{name}'; all runs are taken to be at its fixed value.")
    parameters = tuple(name for name in study.parameters if name in design.frame)
    reader = RunReader(keys, ledger, parameters, inputs, outputs)
    if elsewhere:
        require_few_enough(len(design.frame), design.label)
    if keys.curves:
        return parameters, _curve_files(reader, design, progress)
    if any(results.curve for results in keys.results):
        return parameters, _curve_rows(reader, design)
    for number, results in enumerate(keys.results, 1):
        design = _joined(reader, design, results, f"simulator.results[{number}]")
    if missing := [name for name in names if name not in design.frame and name not in fixed]:
        raise InputError(
            f"simulator: neither runs nor results has a column for '{missing[0]}'. Say which it is with "
            f'columns = {{ {missing[0]} = "…" }} beside the file that holds it.'
        )
    return parameters, _long_table(reader, design)


def require_few_enough(runs: int, label: str) -> None:
    if runs > MOST_ROWS:
        raise InputError(
            f"{label} holds {runs:,} runs, and a surrogate takes at most {MOST_ROWS:,}. Keep the runs near the "
            "answer with a window on the parameters in [simulator] of a long table, or copy a random 2,000 of "
            "them into a new table: more add time, and little accuracy."
        )


def _by_name_only(keys: Simulator, names: list[str]) -> Simulator:
    """A column position given for a run's own file must not be looked up in the design."""
    kept = {
        name: column for name, column in keys.columns.items() if name not in names or isinstance(column, str)
    }
    return keys.model_copy(update={"columns": kept})


def _long_table(reader: RunReader, table: Columns) -> list[Record]:
    rows = len(table.frame)
    table = windowed(table, reader.keys.window)
    if len(table.frame) < rows:
        reader.ledger.note(f"{table.label}: the window keeps {len(table.frame):,} of {rows:,} rows.")
    frame = _usable(reader, table)
    groups = (
        frame.groupby(list(reader.parameters), sort=False).indices if reader.parameters else {0: slice(None)}
    )
    require_few_enough(len(groups), table.label)
    columns = {name: frame[name].to_numpy() for name in (*reader.parameters, *reader.inputs, *reader.outputs)}
    records = []
    for index in groups.values():
        known = {name: float(columns[name][index][0]) for name in reader.parameters}
        label = f"the run from line {frame.index[index][0]} ({describe(known, 3)})"
        own = {name: columns[name][index] for name in (*reader.inputs, *reader.outputs)}
        records.append(reader.from_columns(label, known, own))
    return records


def _usable(reader: RunReader, table: Columns) -> pd.DataFrame:
    """The rows that say which run they belong to, in the study's units."""
    table = drop_missing(table, reader.parameters)
    reader.ledger.note(*table.notes)
    return reader.ledger.in_kept_units(table, [*reader.parameters, *reader.inputs, *reader.outputs])


def _require_paired(design: Columns, rows: int, label: str) -> None:
    if rows != len(design.frame):
        raise InputError(
            f"{label} has {rows:,} rows but {design.label} has {len(design.frame):,}, so they cannot be paired. "
            "Give each run one row in each; for a failed run, write NaN."
        )


def _inherit(keys: Simulator, results: Results, outputs: tuple[str, ...]) -> TableKeys:
    """The keys of one results table, with those of `[simulator]` as defaults."""
    merged = {key: getattr(keys, key) | getattr(results, key) for key in ("columns", "units")}
    return results.model_copy(update=merged | {"scale": scales(keys, outputs) | scales(results, outputs)})


def _joined(reader: RunReader, design: Columns, results: Results, place: str) -> Columns:
    wanted = [name for name in (*reader.inputs, *reader.outputs) if name not in design.frame]
    check_names(results, wanted, place)
    if results.window or results.grid is not None:
        raise InputError(f"{place}: a window goes in [simulator] itself, and a grid goes with curve.")
    optional = [name for name in wanted if name not in results.columns]
    keys = _inherit(reader.keys, results, reader.outputs)
    table = reader.ledger.select(results.file, keys, wanted, place, optional)
    _require_paired(design, len(table.frame), table.label)
    frame = pd.concat([design.frame, table.frame.set_axis(design.frame.index)], axis=1)
    return replace(design, frame=frame, units=design.units | table.units, notes=[*design.notes, *table.notes])


def _design_rows(reader: RunReader, design: Columns) -> list[tuple[int, dict[str, float]]]:
    """Each usable row's position in the design, and its values."""
    positions = pd.Series(np.arange(len(design.frame)), design.frame.index)
    frame = _usable(reader, windowed(design, reader.keys.window))
    return list(zip(positions[frame.index].tolist(), frame.to_dict("records"), strict=True))


def _curve_files(reader: RunReader, design: Columns, progress: Progress) -> list[Record]:
    keys, pattern = reader.keys, str(reader.keys.curves)
    if not _PLACEHOLDER.search(pattern):
        raise InputError(
            f"simulator.curves: '{pattern}' does not say which file belongs to which run. Put a column of the "
            'design in braces, as in "runs/{job}.csv", or the row number: "runs/run_{row:03d}.csv".'
        )
    options = keys.read_options().model_dump(exclude_defaults=True)
    whole = (
        keys.runs
        if isinstance(keys.runs, pd.DataFrame)
        else read_table(reader.ledger.folder / keys.runs, **options)
    )
    rows, records = _design_rows(reader, design), []
    progress.begin("Reading the runs", len(rows))
    for position, known in rows:
        path = Path(_file_name(pattern, {"row": position + 1, **whole.iloc[position].to_dict()}))
        try:
            records.append(reader.record(path.as_posix(), known, path))
        except InputError as error:
            missing = not (reader.ledger.folder / path).exists()
            records.append(
                reader.from_columns(path.as_posix(), known, {}, "no such file" if missing else str(error))
            )
        progress.advance(len(records))
    return records


def _file_name(pattern: str, row: dict[str, object]) -> str:
    cells = {str(name).strip().casefold(): cell for name, cell in row.items()}

    def fill(match: re.Match[str]) -> str:
        name, form = match[1].strip().casefold(), match[2] or ""
        if name not in cells:
            raise InputError(
                f"simulator.curves: the design has no column '{match[1]}'. {suggest(name, cells)}"
            )
        cell = cells[name]
        try:
            return format(int(cell) if isinstance(cell, float) and cell.is_integer() else cell, form)
        except ValueError:
            raise InputError(
                f"simulator.curves: '{cell}' cannot be written in the format '{form}'."
            ) from None

    return _PLACEHOLDER.sub(fill, pattern)


def _curve_rows(reader: RunReader, design: Columns) -> list[Record]:
    """Each results table holds one output, with a run's whole curve in each row."""
    ledger, along = reader.ledger, [name for name in reader.inputs if name not in design.frame]
    by_output = {results.curve: results for results in reader.keys.results}
    if set(by_output) != set(reader.outputs) or len(along) != 1:
        raise InputError(
            f"simulator.results: with curve, give one table for each output ({', '.join(reader.outputs)}), and "
            "a column of runs for every input but the one along the curves."
        )
    blocks, grids = {}, []
    for name in reader.outputs:
        results = by_output[name]
        keys = _inherit(reader.keys, results, reader.outputs)
        if results.grid is None:
            raise InputError(
                f"simulator.results: add grid, a table with a row for each value of '{along[0]}'."
            )
        grid = ledger.select(
            results.grid, TableKeys(columns=keys.columns, scale=keys.scale, units=keys.units), along, "grid"
        )
        keep = in_window(grid, reader.keys.window)
        grids.append(ledger.in_kept_units(grid, along)[along[0]].to_numpy()[keep])
        positions = {f"{name}[{i}]": i for i in range(1, len(keep) + 1)}
        beyond = {"beyond": len(keep) + 1}
        by_position = results.model_copy(update={"columns": positions | beyond, "scale": {}, "units": {}})
        table = ledger.select(results.file, by_position, [*positions, *beyond], "simulator.results", beyond)
        if "beyond" in table.frame or not np.array_equal(grids[0], grids[-1]):
            raise InputError(
                f"{table.label}: each column needs one row of the grid, the same for all outputs."
            )
        _require_paired(design, len(table.frame), table.label)
        values = table.frame.to_numpy()[:, keep] * scales(keys, reader.outputs).get(name, 1.0)
        blocks[name] = ledger.convert(values, keys.units.get(name), name, table.label)
    return [
        reader.from_columns(
            f"row {at + 1}", known, {along[0]: grids[0]} | {n: b[at] for n, b in blocks.items()}
        )
        for at, known in _design_rows(reader, design)
    ]
