import codecs

import pandas as pd
import pytest

from calib.tables import read_table, write_table


@pytest.mark.parametrize(
    ("name", "cell", "marked"), [("σ", "a", True), ("angle", "45°", True), ("angle", "a", False)]
)
def test_only_text_beyond_ascii_gets_the_mark_that_excel_needs(tmp_path, name, cell, marked):
    path, frame = tmp_path / "out.csv", pd.DataFrame({name: [1.5, 2.5], "label": [cell, cell]})
    write_table(frame, path)
    assert path.read_bytes().startswith(codecs.BOM_UTF8) == marked
    for read in (read_table, pd.read_csv):
        assert read(path).to_dict("list") == frame.to_dict("list")
