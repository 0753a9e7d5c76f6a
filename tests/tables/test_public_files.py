"""Real exports, checked against pandas when it is told their layout."""

import numpy as np
import pandas as pd
import pytest

from calib.errors import InputError
from calib.tables import load_columns, read_table

GERMAN = {"sep": "\t", "decimal": ",", "encoding": "latin-1"}
EXPORTS = {
    "zwick.TRA": ((2184, 4), {"skiprows": 12, "encoding": "latin-1"}, ("Force standard", "N")),
    "mts.dat": ((496, 8), {"skiprows": 15, "nrows": 496, **GERMAN}, ("1281068", "mm")),
    "shimadzu.csv": ((5598, 3), {"skiprows": 20, "encoding": "cp932"}, ("試験力", "N")),
    "labview.lvm": ((10, 2), {"skiprows": 23, **GERMAN}, ("Excitation (Trigger)", "Newtons")),
    "abaqus.rpt": ((102, 8), {"skiprows": 127, "sep": r"\s+"}, ("Wps", None)),
}


def by_pandas(path, **layout):
    return pd.read_csv(path, **layout).dropna(axis=1, how="all")


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(reference_data, name):
    shape, layout, (column, unit) = EXPORTS[name]
    path = reference_data / "exports" / name
    frame = read_table(path).drop(columns="X_Value", errors="ignore")  # LabVIEW's implied time
    assert frame.shape == shape
    np.testing.assert_allclose(frame, by_pandas(path, header=None, **layout), rtol=1e-11)
    assert column in frame
    assert frame.attrs["units"].get(column) == unit


def test_exports_with_several_tables(reference_data):
    mts, abaqus = reference_data / "exports/mts.dat", reference_data / "exports/abaqus.rpt"
    assert read_table(mts, table=2).shape == (2, 8)
    assert len(load_columns(mts, {"F": "Ch 1 Kraft"}).frame) == 496
    assert [len(read_table(abaqus, table=number)) for number in (1, 2, 3)] == [55, 55, 102]
    with pytest.raises(InputError, match="table = "):
        load_columns(abaqus, {"F": "F"})


@pytest.mark.parametrize(
    ("pattern", "layout"),
    [
        ("nist/*.dat", {"skiprows": 60, "sep": r"\s+", "names": ["y", "x"]}),
        ("al5083_flyer/*.txt", {"sep": " "}),
        ("al5083_flyer/*.csv", {}),
        ("spot_weld/*.csv", {}),
        ("friction_drilling/*.csv", {}),
    ],
)
def test_data_sets(reference_data, pattern, layout):
    paths = list(reference_data.glob(pattern))
    assert paths
    for path in paths:
        frame = read_table(path)
        pd.testing.assert_frame_equal(frame, by_pandas(path, **layout).astype(float), rtol=1e-11, atol=0)
        assert frame.attrs == {"units": {}, "notes": []}
