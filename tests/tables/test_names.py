"""No name or unit on the wrong column, and no unit lost in silence."""

import pytest

from calib.tables import read_table

ROWS = "     1      10.500000     300.000000       0.250000\n"
ROWS += "     2      11.500000     310.000000       0.750000\n"


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("            Step time          Force         Travel", ["column 1", "Step time", "Force", "Travel"]),
        ("step time force travel", ["step", "time", "force", "travel"]),
        ("     n      t_1 sig_x              u", ["n", "t_1", "sig_x", "u"]),
    ],
)
def test_as_many_words_as_columns_are_parted_unless_they_line_up_as_phrases(file, header, names):
    assert list(read_table(file(f"{header}\n{ROWS}"))) == names


def test_a_row_of_units_may_start_with_percent(file):
    frame = read_table(
        file("     e              t              F              u\n     %" + " " * 28 + "kN\n" + ROWS)
    )
    assert frame.attrs["units"] == {"e": "%", "F": "kN"}


def test_words_above_the_names_are_noted(file):
    frame = read_table(file(" " * 31 + "Axial\n     n           time          force              u\n" + ROWS))
    assert "Axial" in frame.attrs["notes"][0]


def test_a_last_name_may_stand_for_several_columns(file):
    frame = read_table(
        file("  Set name   Element ID   Its nodes\n     LEFT            4           1     2     3\n")
    )
    assert frame.iloc[0, :3].to_dict() == {"Set name": "LEFT", "Element ID": 4, "Its nodes": 1}


def test_marks_between_names_are_no_names(file):
    header = "   Time - Force  /  rel. Length  /  true Length\n" + " " * 16 + "s" + " " * 14 + "kN\n"
    frame = read_table(file(header + ROWS.replace("\n", "   5.0\n")))
    assert not any("Length" in name for name in frame)
    assert frame.attrs["notes"]


def test_units_without_names_are_kept(file):
    assert read_table(file("mm,kN\n1,2\n3,4\n")).attrs["units"] == {"mm": "mm", "kN": "kN"}


def test_units_that_fit_no_column_are_noted(file):
    frame = read_table(file("# n t F u\n# [s] [kN]\n" + ROWS))
    assert "[kN]" in frame.attrs["notes"][0]


def test_a_header_of_three_lines_above_the_chosen_lines(file):
    path = file("t;F\n;left cell\ns;kN\n0;0.5\n1;1.5\n2;2.5\n")
    frame = read_table(path, header=1, lines=(5, 6))
    assert (frame["F"].tolist(), frame.attrs["units"]) == ([1.5, 2.5], {"t": "s", "F": "kN"})


@pytest.mark.parametrize("title", ["荷重（kN）", "荷重［kN］", "荷重/(kN)"])
def test_other_brackets(file, title):
    assert read_table(file(f"t,{title}\n1,2\n3,4\n")).attrs["units"] == {"荷重": "kN"}
