"""TDMS, HDF5 and Parquet, whose libraries come with the extra `formats`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from calib.tables import limits
from calib.tables.formats.arrays import Array


def read_tdms(path: Path) -> Iterator[Array]:
    """Yield each group's channels, scaled, and the time of waveforms that share one clock."""
    from nptdms import TdmsFile

    for group in TdmsFile.read(path).groups():
        clocks: dict[int, dict[tuple[float, float], Any]] = {}
        for channel in group.channels():
            known = channel.properties
            yield Array(channel.name, channel[:], group.name, str(known.get("unit_string", "")))
            if "wf_increment" in known and len(channel):
                clock = known.get("wf_start_offset", 0.0), known["wf_increment"]
                clocks.setdefault(len(channel), {}).setdefault(clock, channel)
        for rows, channels in clocks.items():
            for (start, step), channel in channels.items():
                name = channel.properties.get("wf_xname") or "time"
                unit = channel.properties.get("wf_xunit_string") or ("s" if name.lower() == "time" else "")
                name += f" {channel.name}" if len(channels) > 1 else ""
                yield Array(name, start + step * np.arange(rows), group.name, unit)


def read_hdf5(path: Path) -> Iterator[Array]:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        for full in names:
            item = file[full]
            if not isinstance(item, h5py.Dataset) or full.startswith("#"):
                continue
            limits.check(item.size or 0, limits.CELLS, "cells")
            group, _, name = full.rpartition("/")
            unit = next(
                (_text(item.attrs[key]) for key in item.attrs if key.lower() in ("unit", "units")), ""
            )
            kind = _text(item.attrs.get("MATLAB_class", ""))
            if not item.size or kind in ("char", "cell") or "MATLAB_object_decode" in item.attrs:
                yield Array(name, None, group)
            elif h5py.check_string_dtype(item.dtype):
                yield Array(name, np.asarray(item.asstr(errors="replace")[()]), group)
            elif item.dtype.kind == "O" or "MATLAB_empty" in item.attrs:
                yield Array(name, None, group)
            else:
                values = np.asarray(item[()])
                yield Array(name, values.T if kind else values, group, unit)  # MATLAB stores by columns.


def _text(attribute: Any) -> str:
    value = np.ravel(attribute)[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def read_parquet(path: Path) -> Iterator[Array]:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        limits.check(file.metadata.num_rows * file.metadata.num_columns, limits.CELLS, "cells")
        frame = file.read().to_pandas()
    units = frame.attrs.get("units") or {}
    for name, column in frame.reset_index(drop=not any(frame.index.names)).items():
        numeric = column.dtype.kind in "biuf"
        values = column.to_numpy(float, na_value=np.nan) if numeric else column.to_numpy(object)
        yield Array(str(name), values, unit=str(units.get(name, "")))
