"""Noticing that a reader has read an old result, which was copied into the run's folder with the inputs."""

import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from calib.runs.decks.command_line import SCRIPT_SUFFIXES
from calib.runs.decks.inputs import InputFile, write_inputs
from calib.runs.decks.reader import Reader
from calib.runs.folders import append_log, writing_to
from calib.runs.run import RunFailure


class OldResults:
    """Nobody knows which files a reader opens, so it is tried on the inputs alone, with no solver run.

    Most readers fail there, and are not tried again.
    """

    def __init__(self, reader: Reader, inputs: Mapping[str, InputFile]) -> None:
        self._reader, self._inputs = reader, inputs
        self._suspects = [
            name
            for name, file in inputs.items()
            if not file.template and file.source.suffix.lower() not in SCRIPT_SUFFIXES
        ]

    def stamps(self, folder: Path) -> dict[str, int]:
        """Return when each copied file in `folder` was last written."""
        return {n: (folder / n).stat().st_mtime_ns for n in self._suspects if (folder / n).exists()}

    def refuse(
        self, table: pd.DataFrame, values: Mapping[str, float], folder: Path, before: Mapping[str, int] | None
    ) -> None:
        """Raise RunFailure if `table` comes from copied files that have not been written since `before`."""
        if not (suspects := self._suspects):
            return
        if (old := self._read(values, folder)) is None:
            self._suspects = []
        elif old.equals(table) and (sources := self._sources(suspects, table, values, folder)):
            now = self.stamps(folder)
            if before is None or all(now.get(name) == before.get(name) for name in sources):
                raise RunFailure(
                    f"the solver left no new result: the reader read the old {', '.join(sources[:5])}, "
                    "copied in with the inputs"
                )

    def _sources(
        self, names: list[str], table: pd.DataFrame, values: Mapping[str, float], folder: Path
    ) -> list[str]:
        """Return those of the files without which the reader does not give this table."""
        if table.equals(self._read(values, folder, without=set(names))):
            return []
        if len(names) == 1:
            return names
        halves = names[: len(names) // 2], names[len(names) // 2 :]
        return [name for half in halves for name in self._sources(half, table, values, folder)]

    def _read(
        self, values: Mapping[str, float], beside: Path, without: Collection[str] = ()
    ) -> pd.DataFrame | None:
        with (
            writing_to(beside.parent),
            tempfile.TemporaryDirectory(dir=beside.parent, ignore_cleanup_errors=True) as scratch,
        ):
            folder = Path(scratch, beside.name)
            write_inputs({n: file for n, file in self._inputs.items() if n not in without}, values, folder)
            append_log(folder, "")
            try:
                return self._reader(folder, values)
            except RunFailure:
                return None
