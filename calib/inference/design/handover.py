"""Batches for a solver that cannot be started from here: write what to run, and take the results back."""

from pathlib import Path

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.inference.design.campaign import Campaign
from calib.inference.design.driver import still_wanted, stored_records
from calib.inference.problem import prepare
from calib.progress import Progress
from calib.runs import CommandSolver, RunFailure, RunStore
from calib.simulators.solver import Link, connect
from calib.study.sources import Simulator
from calib.study.study import Study
from calib.tables import load_columns, write_table

NEXT_RUNS = "next_runs.csv"


def exchange(
    study: Study, out: Path, results: Path | None, failed: list[int], seed: int | None, progress: Progress
) -> list[str]:
    """Take in whatever has come back, write out the runs that are wanted next, and say what was done."""
    if study.simulator.kind not in ("command", "by hand"):
        raise InputError(
            "simulator: `calib batch` is for a solver that you run yourself. Replace "
            f"{study.simulator.kind} with a budget, as in budget = 40, or use `calib run`."
        )
    link = connect(prepare(study, progress))
    assert isinstance(link.solver, CommandSolver)
    with RunStore(out) as store:
        lines = _take_in(link, link.solver, store, results, failed)
        campaign = Campaign(link, study.sampler.seed if seed is None else seed, progress)
        return lines + _write_next(campaign, link.solver, store)


def _take_in(
    link: Link, solver: CommandSolver, store: RunStore, results: Path | None, failed: list[int]
) -> list[str]:
    pending = dict(store.pending(solver.fingerprint))
    if strays := sorted(set(failed) - set(pending)):
        raise InputError(f"--failed: run {strays[0]} is not awaited. Those that are: {_listed(pending)}.")
    tables = _from_table(link, store, results, pending) if results else {}
    lines = []
    for number in pending:
        folder = _folder(store, number)
        if number in failed:
            store.finish(number, error="it was reported as failed")
        elif number in tables:
            store.finish(number, table=tables[number])
        elif folder.is_dir() and not results:
            try:
                store.finish(number, table=solver.read_output(folder), folder=folder)
            except RunFailure as failure:
                lines.append(f"Run {number} is still awaited: {failure}.")
    records = stored_records(link, store)
    taken = len(pending) - len(store.pending(solver.fingerprint))
    lines = [
        *lines[:3],
        *(f"{r.label} is left out: {r.error}." for r in records[len(records) - taken :] if r.error),
    ]
    if pending:
        lines.insert(0, f"Took in {taken} run(s); {len(records)} have ended in all.")
    return lines


def _write_next(campaign: Campaign, solver: CommandSolver, store: RunStore) -> list[str]:
    link = campaign.link
    records = stored_records(link, store)
    if not (wanted := still_wanted(link, store, len(records))):
        store.plan(solver.fingerprint, campaign.next_batch(records))
        wanted = store.pending(solver.fingerprint)
    path = store.folder / NEXT_RUNS
    if not wanted:
        path.unlink(missing_ok=True)
        settled = campaign.latest is not None and campaign.latest.settled
        why = "The answer has settled" if settled else "The budget is spent, and the answer has not settled"
        return [f"{why}. `calib run` with the same --out writes the result."]
    write_table(pd.DataFrame([{"run": number, **values} for number, values in wanted]), path)
    lines = [f"{len(wanted)} run(s) to make are listed in {path}."]
    if _has_folders(link.problem.study.simulator):
        for number, values in wanted:
            if not (folder := _folder(store, number)).exists():
                folder.mkdir(parents=True)
                solver.write_inputs(values, folder)
        lines.append(
            f"Each has a folder under {store.folder / 'batch'}. Leave its output there, and give this "
            "command again."
        )
    else:
        data = link.problem.data
        columns = ", ".join(
            name for name in ("run", *data.input_names, *data.output_names) if name not in link.held
        )
        lines.append(f"Give this command again with --results FILE, a table with the columns {columns}.")
    return lines


def _has_folders(keys: Simulator) -> bool:
    return bool(keys.templates or keys.output or keys.reader)


def _folder(store: RunStore, number: int) -> Path:
    return store.folder / "batch" / f"{number:04d}"


def _listed(numbers: dict[int, dict[str, float]]) -> str:
    return ", ".join(map(str, numbers)) or "none"


def _from_table(
    link: Link, store: RunStore, path: Path, pending: dict[int, dict[str, float]]
) -> dict[int, pd.DataFrame]:
    """Each awaited run's rows, under the names that the solver's own output would have."""
    keys, data = link.problem.study.simulator, link.problem.data
    names = [name for name in (*data.input_names, *data.output_names, *keys.window) if name not in link.held]
    own = {str(keys.columns.get(name, name)): keys.columns.get(name, name) for name in names}
    if positions := [column for column in own.values() if isinstance(column, int)]:
        raise InputError(
            f"simulator.columns: with --results, give names, not positions such as {positions[0]}."
        )
    given = [name for name in (*link.problem.parameters, *link.held) if name not in own]
    table = load_columns(
        path,
        {"run": "run", **own, **{name: name for name in given}},
        options=keys.read_options(),
        optional=given,
    )
    frame = table.frame
    ended = {run.id: run.values for run in store.runs(link.solver.fingerprint)}
    tables = {}
    for number, rows in frame.groupby("run", dropna=False):
        place = f"{table.label}, line {rows.index[0]}"
        if (values := (pending | ended).get(number)) is None:
            raise InputError(
                f"{place}: run {number:g} was never asked for. Those awaited are: {_listed(pending)}."
            )
        for name in set(given) & set(rows):
            if not np.allclose(rows[name].dropna(), values[name], rtol=1e-4, atol=0):
                raise InputError(
                    f"{place}: '{name}' is {rows[name].iloc[0]:g}, but run {number:g} was to have "
                    f"{values[name]:.8g}. Make the run with the values in {NEXT_RUNS}, to at least five "
                    "digits."
                )
        if number in pending:
            tables[int(number)] = rows[list(own)].reset_index(drop=True)
            tables[int(number)].attrs["units"] = table.units
    return tables
