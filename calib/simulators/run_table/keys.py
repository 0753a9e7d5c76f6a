"""The keys of `[simulator]` that name finished runs."""

from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, field_validator

from calib.tables.keys import Source, TableKeys, listed


class Results(TableKeys):
    """A table of outputs whose rows pair with the rows of `runs`. With `curve`, each row is a whole curve."""

    file: Source
    curve: str | None = None
    grid: Source | None = None


class RunTableKeys(TableKeys):
    """One long table; or a design with `results` that pair with it by row, or with a file of `curves` for
    each."""

    runs: Source | None = None
    results: Annotated[list[Results], BeforeValidator(listed)] = []
    curves: str | None = None

    @field_validator("results", mode="before")
    @classmethod
    def _bare_files(cls, value: Any) -> Any:
        return [{"file": v} if isinstance(v, str | Path | pd.DataFrame) else v for v in listed(value)]
