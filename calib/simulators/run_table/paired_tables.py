"""Runs as a design and tables of outputs that pair with it by row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.simulators.records import Record
from calib.simulators.run_reader import RunReader
from calib.simulators.run_table.keys import Results
from calib.tables import Columns
from calib.tables.keys import TableKeys
from calib.tables.sources import check_names, in_window, scales


def _require_paired(design: Columns, rows: int, label: str) -> None:
    if rows != len(design.frame):
        raise InputError(
            f"{label} has {rows:,} rows but {design.label} has {len(design.frame):,}, so they cannot be "
            "paired. Give each run one row in each; for a failed run, write NaN."
        )


def _inherit(keys: TableKeys, results: Results, outputs: tuple[str, ...]) -> TableKeys:
    """The keys of one results table, with those of `[simulator]` as defaults."""
    merged = {key: getattr(keys, key) | getattr(results, key) for key in ("columns", "units")}
    return results.model_copy(update=merged | {"scale": scales(keys, outputs) | scales(results, outputs)})


def joined(reader: RunReader, design: Columns, results: Results, place: str) -> Columns:
    wanted = [name for name in (*reader.inputs, *reader.outputs) if name not in design.frame]
    check_names(results, wanted, place)
    if results.window or results.grid is not None:
        raise InputError(f"{place}: a window goes in [simulator] itself, and a grid goes with curve.")
    optional = [name for name in wanted if name not in results.columns]
    keys = _inherit(reader.keys, results, reader.outputs)
    table = reader.sources.select(results.file, keys, wanted, place, optional)
    _require_paired(design, len(table.frame), table.label)
    frame = pd.concat([design.frame, table.frame.set_axis(design.frame.index)], axis=1)
    return replace(design, frame=frame, units=design.units | table.units, notes=[*design.notes, *table.notes])


def curve_rows(reader: RunReader, design: Columns, tables: list[Results]) -> list[Record]:
    """Each results table holds one output, with a run's whole curve in each row."""
    sources, along = reader.sources, [name for name in reader.inputs if name not in design.frame]
    by_output = {results.curve: results for results in tables}
    if set(by_output) != set(reader.outputs) or len(along) != 1:
        raise InputError(
            f"simulator.results: with curve, give one table for each output ({', '.join(reader.outputs)}), "
            "and a column of runs for every input but the one along the curves."
        )
    blocks, grids = {}, []
    for name in reader.outputs:
        results = by_output[name]
        keys = _inherit(reader.keys, results, reader.outputs)
        if results.grid is None:
            raise InputError(
                f"simulator.results: add grid, a table with a row for each value of '{along[0]}'."
            )
        grid = sources.select(
            results.grid, TableKeys(columns=keys.columns, scale=keys.scale, units=keys.units), along, "grid"
        )
        keep = in_window(grid, reader.keys.window)
        grids.append(sources.in_kept_units(grid, along)[along[0]].to_numpy()[keep])
        positions = {f"{name}[{i}]": i for i in range(1, len(keep) + 1)}
        beyond = {"beyond": len(keep) + 1}
        by_position = results.model_copy(update={"columns": positions | beyond, "scale": {}, "units": {}})
        table = sources.select(results.file, by_position, [*positions, *beyond], "simulator.results", beyond)
        if "beyond" in table.frame or not np.array_equal(grids[0], grids[-1]):
            raise InputError(
                f"{table.label}: each column needs one row of the grid, the same for all outputs."
            )
        _require_paired(design, len(table.frame), table.label)
        values = table.frame.to_numpy()[:, keep] * scales(keys, reader.outputs).get(name, 1.0)
        blocks[name] = sources.convert(values, keys.units.get(name), name, table.label)
    return [
        reader.from_columns(
            f"row {at + 1}", known, {along[0]: grids[0]} | {n: b[at] for n, b in blocks.items()}
        )
        for at, known in reader.design_rows(design)
    ]
