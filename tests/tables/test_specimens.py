"""Specimens side by side, and tables with a row for each quantity."""

import pytest

from calib.errors import InputError
from calib.tables import ReadOptions, load_columns, read_table, selected_specimens

BODY = "Travel,Force,Travel,Force\nmm,kN,mm,N\n1,10,1,30\n2,15,2,35\n3,20,,\n"


@pytest.mark.parametrize(
    ("above", "names"),
    [
        ("left,,right,\n", ["left", "right"]),
        ("left,left,right,right\n", ["left", "right"]),
        ("Specimen:,left,Specimen:,right\nWidth:,5.1,Width:,5.2\n", ["left", "right"]),
        ("20,,400,\n", ["20", "400"]),
        ("7,7,9,9\n", ["7", "9"]),
        ("", ["1", "2"]),
    ],
)
def test_a_specimen_by_name(file, above, names):
    path = file(above + BODY)
    assert selected_specimens(path, ReadOptions(select="all")) == names
    assert read_table(path).shape == (3, 4)
    frame = read_table(path, select=names[1])
    assert frame.to_dict("list") == {"Travel": [1, 2], "Force": [30, 35]}
    assert frame.attrs["units"] == {"Travel": "mm", "Force": "N"}


def test_a_shared_first_column_and_gaps_between(file):
    path = file(",,A,,B\nTime,,Force,,Force\n0,,1,,3\n1,,2,,4\n")
    assert read_table(path, select="B").to_dict("list") == {"Time": [0, 1], "Force": [3, 4]}


def test_a_study_is_told_to_choose_unless_it_gives_positions(file):
    path = file("A,,B,\n" + BODY)
    with pytest.raises(InputError, match=r'side by side: A, B.*select = "all"'):
        load_columns(path, {"F": "Force"})
    with pytest.raises(InputError, match="side by side: A, B"):
        read_table(path, select="C")
    assert load_columns(path, {"F": 4, "u": "Travel (column 3)"}).frame.iloc[0].tolist() == [30, 1]


def test_transposed(file):
    frame = read_table(file("job,unit,a,b,c\nE,GPa,200,210,220\nY,MPa,300,,340\n"), transposed=True)
    assert frame.fillna(0).to_dict("list") == {
        "E": [200, 210, 220],
        "Y": [300, 0, 340],
        "job": ["a", "b", "c"],
    }
    assert frame.attrs["units"] == {"E": "GPa", "Y": "MPa"}
    assert read_table(file("r1,r2\n1,2\n3,4\n5,6\n"), transposed=True).to_numpy().tolist() == [
        [1, 3, 5],
        [2, 4, 6],
    ]
    assert read_table(file("E,1,2,3\nY,4,5,6\n"), transposed=True)["Y"].tolist() == [4, 5, 6]
