"""The folder of a run: making a fresh one, its log, and telling a full disk from a failed solver."""

import itertools
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from calib.errors import RunError

LOG_NAME = "calib-solver.log"
_TAIL_LINES = 20
_TAIL_BYTES = 4000
_FULL_DISK = ("No space left on device", "Disk quota exceeded", "not enough space on the disk")


def fresh_folder(path: Path) -> Path:
    """Make and return a folder that no process has had: `path`, or else `path`-2, `path`-3, …"""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = path if attempt == 1 else path.with_name(f"{path.name}-{attempt}")
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
    return folder.absolute()


def append_log(folder: Path, text: str) -> None:
    """Add to the end of the run's log."""
    with writing_to(folder), open(folder / LOG_NAME, "ab") as log:
        log.write(text.encode(errors="replace"))


def log_tail(folder: Path) -> str:
    """Return the last lines of the run's log that are not blank."""
    try:
        with open(folder / LOG_NAME, "rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            lines = _decode(log.read()).splitlines()
    except FileNotFoundError:
        return ""
    return "\n".join([line.rstrip() for line in lines if line.strip()][-_TAIL_LINES:])


def search_log(folder: Path, patterns: Sequence[str]) -> str | None:
    """Return the first line of the run's log that contains one of the patterns, letter for letter."""
    if not patterns or not (folder / LOG_NAME).exists():
        return None
    with open(folder / LOG_NAME, "rb") as log:
        for line in map(_decode, log):
            if any(pattern in line for pattern in patterns):
                return line.strip()[:300]
    return None


def _decode(content: bytes) -> str:
    """Read UTF-8, or else the Western code page; without its zero bytes, UTF-16 is legible too."""
    content = content.replace(b"\0", b"")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def check_room(folder: Path, *, failed: bool) -> None:
    """Raise RunError if the disk is full, or a failed run says that it was: its output proves nothing."""
    if failed and (line := search_log(folder, _FULL_DISK)):
        raise cannot_write(folder, f"the disk is full (the solver said: {line})")
    with writing_to(folder), tempfile.TemporaryFile(dir=folder.parent) as probe:
        probe.write(os.urandom(16384))


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report a failure to write as a RunError."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error.strerror or str(error)) from error


def cannot_write(path: Path, cause: str) -> RunError:
    """Return the error for a disk that is full or refuses us."""
    return RunError(
        f"Cannot write to {path}: {cause}. Make room on the disk (or mend the permissions) "
        "and give the same command again; the finished runs are kept."
    )
