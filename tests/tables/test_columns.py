import numpy as np
import pandas as pd
import pytest

from calib.errors import InputError
from calib.tables import ReadOptions, describe, drop_missing, load_columns

XY = {"x": "x", "y": "y"}


@pytest.mark.parametrize("name", ["Force", " force ", "FORCE (kN)", "Force [kN]", 2])
def test_ways_to_name_a_column(file, name):
    loaded = load_columns(file("Rig 2\n\nTime,Force (kN),Note\n0,1.5,a\n\n1,inf,b\n"), {"F": name})
    assert loaded.frame["F"].to_dict() == {4: 1.5, 6: np.inf}
    assert (loaded.units, loaded.notes, loaded.label) == ({"F": "kN"}, [], "data.csv")


def test_names_that_differ_only_in_case_stay_apart(file):
    assert load_columns(file("T,t\n1,2\n"), {"t": "t", "T": "T"}).frame.values.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="none 'T'"):
        load_columns(file("t,y\n1,2\n"), {"t": "t", "T": "T"})


def test_optional_columns(file):
    assert list(load_columns(file("x,y\n1,2\n"), XY | {"sd": "sd"}, optional=["y", "sd"]).frame) == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "wanted", "said"),
    [
        ("x,Force\n1,2\n", "Froce", r"no column 'Froce' \(for 'y'\)\. Did you mean 'Force'\?.*columns = "),
        ("x,Force (N)\n1,2\n", "Force (kN)", "no column"),
        ("x,y\n1,2\n", 3, "no column 3"),
        ("1.5,2\n3,4\n", "y", "No names were found"),
        ("x,y,y\n1,2,3\n", "y", r"any of the columns 2 .* 3 .* columns = \{ y = 2 \}"),
        ("x,y\nleft,right\n1,2\n", "y", "set header = 1"),
    ],
)
def test_a_column_that_is_not_found(file, text, wanted, said):
    with pytest.raises(InputError, match=r"data\.csv: .*" + said):
        load_columns(file(text), {"y": wanted})


@pytest.mark.parametrize("row", [0, 1, 150, 299])
@pytest.mark.parametrize("column", [0, 1])
def test_text_among_numbers(file, row, column):
    rows = [[str(index), "0.5"] for index in range(300)]
    rows[row][column] = "oops"
    path = file("x,y\n" + "".join(",".join(cells) + "\n" for cells in rows))
    with pytest.raises(
        InputError, match=rf"data\.csv: line {row + 2}, column '{'xy'[column]}': 'oops' is not a"
    ):
        load_columns(path, XY)
    assert len(load_columns(path, {"other": "yx"[column]}).frame) == 300


def test_text_below_an_empty_row_does_not_become_a_header(file):
    with pytest.raises(InputError, match="line 5, column 'x': 'oops'"):
        load_columns(file("x,y\n1,2\n3,4\n\noops,5\n6,7\n8,9\n"), XY)


def test_a_long_stretch_of_text_does_not_split_a_table(file):
    path = file("x,y,z\n" + "1,2,3\n" * 50 + "1,2,OVER\n" * 400 + "1,2,3\n" * 50)
    assert len(load_columns(path, XY).frame) == 500
    with pytest.raises(InputError, match=r"line 52.*400 such cells"):
        load_columns(path, {"z": "z"})


def test_dropped_rows_are_counted(file):
    loaded = load_columns(file("x,y,z\n1,2,\n2,,1\n3,n/a,1\n4,5,1\n,6,1\n"), XY | {"z": "z"})
    assert len(loaded.frame) == 5
    kept = drop_missing(loaded, ["x", "y"])
    assert kept.frame.index.tolist() == [2, 5]
    assert kept.notes == ["data.csv: Dropped 3 of 5 rows for missing values in 'x', 'y': lines 3-4, 6."]
    assert drop_missing(kept, ["x", "y"]).notes == kept.notes


def curve(names, rows, y):
    return names + "\n" + "".join(f"{x},{y}\n" for x in range(rows)) + "\n"


def test_rival_tables_need_the_key(file):
    path = file(curve("x,y", 20, 1) + curve("x,y", 30, 2))
    with pytest.raises(InputError, match=r"2 tables have the wanted columns.*table = 2"):
        load_columns(path, XY)
    loaded = load_columns(path, XY, options=ReadOptions(table=1))
    assert (loaded.frame["y"].tolist(), loaded.notes) == ([1] * 20, [])


@pytest.mark.parametrize("other", [curve("x,y", 2, 2), curve("x,w", 90, 2)], ids=["summary", "other columns"])
def test_a_table_without_a_rival_is_taken_with_a_note(file, other):
    loaded = load_columns(file(other + curve("x,y", 30, 1)), XY)
    assert loaded.frame["y"].tolist() == [1] * 30
    assert "Of 2 tables, table 2" in loaded.notes[0]


def test_a_data_frame():
    frame = pd.DataFrame({"X ": [1, 2], "y": pd.array([1.5, None]), "z (mm)": ["3", None], "w": [1, "oops"]})
    frame.index = pd.Index([7, 8], name="run")
    frame.attrs["units"] = {"y": "N"}
    loaded = load_columns(frame, XY | {"z": "z", "run": "run"}, label="runs")
    np.testing.assert_array_equal(loaded.frame, [[1, 1.5, 3, 7], [2, np.nan, np.nan, 8]])
    assert (loaded.units, loaded.label) == ({"y": "N", "z": "mm"}, "runs")
    assert drop_missing(loaded, ["y"]).notes[0].endswith("row 2.")
    with pytest.raises(InputError, match="runs: row 2, column 'w': 'oops' is not a number"):
        load_columns(frame, {"w": "w"}, label="runs")


def test_describe(file):
    text = describe(file("Prüfung 7\nWeg;Kraft\nmm;kN\n0,5;2\n1,5;\n2,5;oops\n3,5;8\nEnde\n", "cp1252"))
    words = " ".join(text.split())
    for part in [
        "Encoding: cp1252 (a guess) Separator: semicolon Decimal mark: comma",
        "4 rows × 2 columns, lines 4-7, names on line 2",
        "1 Weg mm 0.5 to 3.5 0 2 Kraft kN 2 to 8, 1 text cell 1",
        "Skipped above it: line 1",
        "line 8 ('Ende') was left out",
        "line 6, column 'Kraft': 'oops'",
    ]:
        assert part in words
