"""Replace a result folder's files all together, or not at all.

The folder also holds the run store and the user's own files, so it cannot be swapped whole. The new files are
written aside; then the old ones are moved out and the new ones in, and if any move fails all are undone.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from calib.errors import InputError, RunError
from calib.results.storage import read_summary
from calib.runs.store.database import FILE_NAME as RUN_STORE

#: Which files in the result's subfolders are its own. A user who runs a deck there adds others.
_CONTENTS = ".calib-files.json"
_STAGING = ".writing-"
_ABANDONED_AFTER_SECONDS = 3600


def require_usable(folder: Path, own: Collection[str]) -> None:
    """Refuse a folder in which the files named in `own` are not an earlier result's."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"Cannot write the result to {folder}: {existing} is not a folder that you can write to."
        )
    with _explained(folder):
        _recover(folder)
    under_way = {"report.html"} if (folder / RUN_STORE).exists() else set()  # a long study shows its progress
    if (folder / "model.json").exists() and (folder / "summary.json").exists():
        read_summary(folder)  # refuses a newer format
    elif taken := sorted(name for name in set(own) - under_way if (folder / name).is_file()):
        raise InputError(
            f"{folder} is not a result folder, and its {taken[0]} would be overwritten. Choose another "
            "folder."
        )


@contextmanager
def replacing(folder: Path, own: Collection[str]) -> Iterator[Path]:
    """Yield an empty folder; what is written there then replaces the files named in `own`, and no others.

    A name in `own` may be a subfolder, which stands for the files that were written there in this way.
    """
    require_usable(folder, own)
    # not tempfile's: on Windows a file keeps the private permissions of such a folder when it is moved out
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:8]}"
    with _explained(folder):
        try:
            (staging / "new").mkdir(parents=True)
            yield staging / "new"
            _swap(folder, staging, own)
        except BaseException:
            _undo(folder, staging)
            raise
        shutil.rmtree(staging, ignore_errors=True)


def _swap(folder: Path, staging: Path, own: Collection[str]) -> None:
    listed = _read_list(folder / _CONTENTS)
    earlier = {name for name in listed if name.partition("/")[0] in own}
    new = _files(staging / "new")
    nested = {name for name in new if "/" in name}
    if nested or earlier:
        _write_list(staging / "new" / _CONTENTS, (listed - earlier) | nested)
        new.add(_CONTENTS)
    for name in nested - listed:
        if (folder / name).is_file():  # the user's own, under a name that we need
            kept = next(p for n in range(1, 10**6) if not (p := folder / f"{name}.{n}.bak").exists())
            shutil.copy2(folder / name, kept)
    old = {name for name in (*own, *earlier, *new) if (folder / name).is_file()}
    _write_list(staging / "moving.json", new)
    # summary.json goes first and comes last, so that nothing in between can be opened as a result
    for name in sorted(old, key=lambda name: (name != "summary.json", name)):
        _move(os.rename, folder / name, staging / "old" / name, shown=folder / name)
    for name in sorted(new, key=lambda name: (name == "summary.json", name)):
        _move(os.replace, staging / "new" / name, folder / name, shown=folder / name)
    (staging / "moving.json").unlink()
    _prune(folder, earlier)


def _undo(folder: Path, staging: Path) -> None:
    """Put the earlier result back, however far the swap had got, and remove the staging folder."""
    if (staging / "moving.json").exists():
        new = _read_list(staging / "moving.json")
        for name in sorted(new - _files(staging / "new"), key=lambda name: name != "summary.json"):
            if (folder / name).exists():
                _move(os.rename, folder / name, staging / "new" / name, shown=folder / name)
        for name in sorted(_files(staging / "old"), key=lambda name: name == "summary.json"):
            _move(os.rename, staging / "old" / name, folder / name, shown=folder / name)
        (staging / "moving.json").unlink()
        _prune(folder, new)
    shutil.rmtree(staging, ignore_errors=True)


def _recover(folder: Path) -> None:
    """Clear up after a command that was killed while it wrote."""
    for staging in folder.glob(f"{_STAGING}*"):
        if (
            staging / "moving.json"
        ).exists() or time.time() - staging.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
            _undo(folder, staging)


def _move(move: Callable[[Path, Path], None], source: Path, target: Path, shown: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for pause in (0.1, 0.4):  # a virus scanner or an indexer holds a file for a moment
            with suppress(PermissionError):
                return move(source, target)
            time.sleep(pause)
        move(source, target)
    except OSError as error:
        raise RunError(
            f"Cannot replace {shown}: {error.strerror}. Close it if another program has it open, and try "
            "again. Any earlier result is unchanged, and the solver's runs are kept."
        ) from None


def _prune(folder: Path, names: Collection[str]) -> None:
    """Remove the subfolders that these files were in, if they are empty now."""
    for parent in sorted({p for name in names for p in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def _read_list(path: Path) -> set[str]:
    try:
        names = json.loads(path.read_text(encoding="utf-8"))
        return {name for name in names if not Path(name).anchor and ".." not in Path(name).parts}
    except (FileNotFoundError, ValueError, TypeError):
        return set()


def _write_list(path: Path, names: Collection[str]) -> None:
    path.write_text(json.dumps(sorted(names), indent=0), encoding="utf-8")


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write the result to {folder}: {error.strerror}. Free some space, or mend the "
            "permissions, and try again."
        ) from None
