"""The runs of a store as one table."""

from contextlib import closing
from pathlib import Path

import pandas as pd

from calib.errors import InputError
from calib.runs.store.database import FILE_NAME, connect, decode_run, explained

_LATEST = "SELECT fingerprint FROM solvers WHERE last_used = (SELECT max(last_used) FROM solvers)"


def export_runs(folder: Path, fingerprint: str | None = None) -> pd.DataFrame:
    """Return one solver's runs, by default those of the last study's solvers, even while a command is
    running.

    The columns are `run`, `status`, `solver` if there are several, the values, the outputs and `error`; a
    name that is taken gains a trailing underscore. Each row of a run's output is a row; a run with no output
    has a single row.
    """
    path = Path(folder) / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{folder} holds no run store ({FILE_NAME}). Give the --out folder of a solver study."
        )
    with closing(connect(path, write=False)) as database, explained(path):
        wanted = ":one" if fingerprint else _LATEST
        query = f"SELECT * FROM runs WHERE fingerprint IN ({wanted}) ORDER BY id"
        rows = database.execute(query, {"one": fingerprint}).fetchall()
    parts, units, solvers = [], {}, list(dict.fromkeys(row["fingerprint"] for row in rows))
    for row in rows:
        run = decode_run(row, path.parent)
        columns: dict[str, object] = {"run": run.id, "status": row["status"], "error": run.error or ""}
        columns |= {"solver": solvers.index(row["fingerprint"]) + 1} if len(solvers) > 1 else {}
        for name, value in run.values.items():
            columns[_free(name, columns)] = value
        table = pd.DataFrame(index=[0]) if run.table is None else run.table
        for name in table.columns:
            label = _free(name, columns)
            columns[label] = table[name].to_numpy()
            if name in table.attrs["units"]:
                units[label] = table.attrs["units"][name]
        parts.append(pd.DataFrame(columns, index=table.index))
    export = (
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["run", "status", "error"])
    )
    export["error"] = export.pop("error")
    export.attrs["units"] = units
    return export


def _free(name: str, taken: dict[str, object]) -> str:
    return _free(f"{name}_", taken) if name in taken else name
