"""One command at a time in a folder."""

import sqlite3
from pathlib import Path

from calib.errors import RunError
from calib.runs.store.database import explained, require_locks


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Take the folder's lock; closing what is returned gives it back.

    It is SQLite's lock on an empty file: the operating system's own on every platform, not inherited by
    the solvers, and gone with the process however that ends.
    """
    path = folder / "runs.lock"
    with explained(path):
        connection = sqlite3.connect(path, timeout=0.2, isolation_level=None)
        try:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            connection.close()
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                require_locks(folder)
                raise RunError(
                    f"Another calib command is using {folder}. Wait for it to end, or choose another folder."
                ) from None
            raise
    return connection
