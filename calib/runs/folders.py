"""The folder of a run: making a fresh one, its log, and telling a full disk from a failed solver."""

import itertools
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from calib.errors import RunError
from calib.runs.run import RunLost

LOG_NAME = "calib-solver.log"
_TAIL_LINES = 20
_TAIL_BYTES = 4000
_BLOCK_BYTES = 2**20
_CONTEXT_BYTES = 150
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
    """Return the last lines of the run's log."""
    return last_lines(folder / LOG_NAME)


def last_lines(path: Path) -> str:
    """Return the last lines of a file that are not blank."""
    try:
        lines = _decode(last_bytes(path, _TAIL_BYTES)).splitlines()
    except FileNotFoundError:
        return ""
    return "\n".join([line.rstrip() for line in lines if line.strip()][-_TAIL_LINES:])


def last_bytes(path: Path, count: int) -> bytes:
    """Return the end of a file, without reading the rest."""
    with open(path, "rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - count))
        return file.read(count)


def search_log(folder: Path, patterns: Sequence[str]) -> str | None:
    """Return the first line of the run's log that contains one of the patterns, letter for letter.

    The log is read in blocks, as it may be gigabytes with no line end.
    """
    if not patterns or not (folder / LOG_NAME).exists():
        return None
    spellings = {pattern.encode() for pattern in patterns}
    for pattern in patterns:
        with suppress(UnicodeEncodeError):
            spellings.add(pattern.encode("cp1252"))
    kept, text = max(map(len, spellings)) + _CONTEXT_BYTES, b""
    with open(folder / LOG_NAME, "rb") as log:
        while block := log.read(_BLOCK_BYTES):
            text = text[-kept:] + block.replace(b"\0", b"")
            if places := [place for spelling in spellings if (place := text.find(spelling)) >= 0]:
                text += log.read(4 * _CONTEXT_BYTES).replace(b"\0", b"")
                before, rest = (
                    text[: min(places)][-_CONTEXT_BYTES:],
                    text[min(places) :][: 2 * _CONTEXT_BYTES],
                )
                return _decode(re.split(rb"[\r\n]", before)[-1] + rest.splitlines()[0]).strip()[:300]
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
    with writing_to(folder), tempfile.TemporaryFile(dir=folder.parent) as probe:
        probe.write(os.urandom(16384))
    if failed and (line := search_log(folder, _FULL_DISK)):
        raise RunLost(f"the disk is full, or was in the run in {folder} (the solver said: {line})")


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
