"""Finished runs from the user's files: one long table, tables paired by row, or a file for each run."""

from calib.errors import InputError
from calib.progress import Progress
from calib.simulators.records import Record, describe
from calib.simulators.run_reader import RunReader
from calib.simulators.run_table.curve_files import curve_files
from calib.simulators.run_table.paired_tables import curve_rows, joined
from calib.study.sources import Simulator
from calib.study.study import Study, input_names, output_names
from calib.tables import Columns
from calib.tables.sources import Sources, check_names, windowed
from surrogates.gaussian_process import MOST_ROWS


def read_runs(study: Study, sources: Sources, progress: Progress) -> tuple[tuple[str, ...], list[Record]]:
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
    design = sources.select(keys.runs, _by_name_only(keys, elsewhere), names, "simulator.runs", optional)
    for name in set(fixed) - set(design.frame):
        sources.note(f"{design.label} has no column '{name}'; all runs are taken to be at its fixed value.")
    parameters = tuple(name for name in study.parameters if name in design.frame)
    reader = RunReader(keys, sources, parameters, inputs, outputs)
    if elsewhere:
        _require_few_enough(len(design.frame), design.label)
    if keys.curves:
        return parameters, curve_files(reader, design, progress)
    if any(results.curve for results in keys.results):
        return parameters, curve_rows(reader, design)
    for number, results in enumerate(keys.results, 1):
        design = joined(reader, design, results, f"simulator.results[{number}]")
    if missing := [name for name in names if name not in design.frame and name not in fixed]:
        raise InputError(
            f"simulator: neither runs nor results has a column for '{missing[0]}'. Say which it is with "
            f'columns = {{ {missing[0]} = "…" }} beside the file that holds it.'
        )
    return parameters, _long_table(reader, design)


def _require_few_enough(runs: int, label: str) -> None:
    if runs > MOST_ROWS:
        raise InputError(
            f"{label} holds {runs:,} runs, and a surrogate takes at most {MOST_ROWS:,}. Keep the runs near "
            "the answer with a window on the parameters in [simulator] of a long table, or copy a random "
            "2,000 of them into a new table: more add time, and little accuracy."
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
        reader.sources.note(f"{table.label}: the window keeps {len(table.frame):,} of {rows:,} rows.")
    frame = reader.usable(table)
    groups = (
        frame.groupby(list(reader.parameters), sort=False).indices if reader.parameters else {0: slice(None)}
    )
    _require_few_enough(len(groups), table.label)
    columns = {name: frame[name].to_numpy() for name in (*reader.parameters, *reader.inputs, *reader.outputs)}
    records = []
    for index in groups.values():
        known = {name: float(columns[name][index][0]) for name in reader.parameters}
        label = f"the run from line {frame.index[index][0]} ({describe(known, 3)})"
        own = {name: columns[name][index] for name in (*reader.inputs, *reader.outputs)}
        records.append(reader.from_columns(label, known, own))
    return records
