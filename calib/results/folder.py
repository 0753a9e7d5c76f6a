"""Replace a result folder's files only once all the new ones are written."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from calib.errors import InputError, RunError
from calib.results.storage import read_summary


def require_usable(folder: Path, own: Collection[str]) -> None:
    """Refuse a folder in which the files named in `own` are not an earlier result's."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"Cannot write the result to {folder}: {existing} is not a folder that you can write to."
        )
    if (folder / "model.json").exists() and (folder / "summary.json").exists():
        read_summary(folder)  # refuses a newer format
    elif taken := sorted(name for name in own if (folder / name).exists()):
        raise InputError(
            f"{folder} is not a result folder, and its {taken[0]} would be overwritten. Choose another "
            "folder."
        )


@contextmanager
def replacing(folder: Path, own: Collection[str]) -> Iterator[Path]:
    """Yield an empty folder; what is written there then replaces the files named in `own`, and no others."""
    require_usable(folder, own)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            yield Path(staging)
            written = {path.name for path in Path(staging).iterdir()}
            for name in written:
                os.replace(Path(staging, name), folder / name)
        for name in set(own) - written:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise RunError(
            f"Cannot write the result to {folder}: {error.strerror}. Free some space, or close any of its "
            "files that another program has open, and try again."
        ) from None
