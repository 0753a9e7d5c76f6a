"""NumPy's .npz and .npy. Pickled objects are never loaded, since that would run code."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from calib.tables import limits
from calib.tables.formats.arrays import Array


def read_npz(path: Path) -> Iterator[Array]:
    with np.load(path, allow_pickle=False) as archive:
        size = sum(member.file_size for member in archive.zip.infolist())
        limits.check(size, limits.FILE_BYTES, "bytes in the unpacked file")
        for name in archive.files:
            try:
                yield Array(name, np.asarray(archive[name]))
            except ValueError:
                yield Array(name, None)


def read_npy(path: Path) -> Iterator[Array]:
    yield Array("", np.load(path, allow_pickle=False))
