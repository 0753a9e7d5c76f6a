"""Synthetic files, in the layouts that machines and solvers use. All hold the same three rows."""

import numpy as np
import pytest

from calib.tables import read_table

ROWS = [[0.0, 1.5, -20.25], [0.5, 2.5, 30.0], [1.0, 3.5, 40.75]]


def body(pattern, decimal=".", rows=ROWS):
    return "".join(pattern.format(*row).replace(".", decimal) + "\n" for row in rows)


CSV, TABS, ALIGNED = body("{},{},{}"), body("{}\t{}\t{}"), body("{:14.5E}{:14.5E}{:14.5E}")
GERMAN = body("{};{};{}", ",")
PLAIN = {"t": "", "u": "", "F": ""}
UNITS = {"Time": "s", "Travel": "mm", "Force": "kN"}
UNNAMED = {"column 1": "", "column 2": "", "column 3": ""}

LAYOUTS = {
    "bars": ("t|u|F\n" + body("{}|{}|{}"), PLAIN),
    "markdown": ("```\n| t | u | F |\n|---|---|---|\n" + body("| {} | {} | {} |") + "```\n", PLAIN),
    "declared separator": ("sep=;\nt;u;F\n" + GERMAN, PLAIN),
    "quoted decimal commas": ("t,u,F\n" + body('"{}","{}","{}"', ","), PLAIN),
    "spaces and decimal commas": ("t u F\n" + body("{} {} {}", ","), PLAIN),
    "space after comma": ("t, u, F\n" + body('{}, "{}", {}'), PLAIN),
    "doubled line ends": (("t,u,F\n" + CSV).replace("\n", "\r\r\n"), PLAIN),
    "no header": (CSV, UNNAMED),
    "no header under a title": ("Results of the third trial run\n\n" + ALIGNED, UNNAMED),
    "no header under a count": ("3\n" + ALIGNED, UNNAMED),
    "no header under settings": ("rate: 100\ngain: 2.5\n\n" + CSV, UNNAMED),
    "bracketed units row": ("Time,Travel,Force\n(s),(mm),(kN)\n" + body('"{}","{}","{}"'), UNITS),
    "units in names": ("Time (s);Travel [mm];Force / kN\n" + GERMAN, UNITS),
    "units in aligned names": ("Time (s) Travel [mm] Force (kN)\n" + ALIGNED, UNITS),
    "units above names": ("s,mm,kN\nTime,Travel,Force\n" + CSV, UNITS),
    "labelled units above names": (
        "Unit\tmm\tkN\nScale\t1\t1\n--\nTime\tTravel\tForce\n" + TABS,
        UNITS | {"Time": ""},
    ),
    "units on a broken line": ('"Time\n(s)","Travel\n(mm)","Force\n(kN)"\n' + CSV, UNITS),
    "units with gaps": ("Time,Strain,Force\n,-,N\n" + CSV, {"Time": "", "Strain": "", "Force": "N"}),
    "percent first": ("Strain,Travel,Force\n%,mm,kN\n" + CSV, {"Strain": "%", "Travel": "mm", "Force": "kN"}),
    "unit of one": ("Time,Strain,Force\ns,1,kN\n" + CSV, {"Time": "s", "Strain": "", "Force": "kN"}),
    "gaps around units": ("Time,Travel,Force\n\ns,mm,kN\n\n" + CSV, UNITS),
    "groups above names": ("Clock,Machine,\nTime,Travel,Force\ns,mm,kN\n" + CSV, UNITS),
    "channel settings": (
        "Time\tTravel\tForce\ns\tmm\tkN\n01.02.24 10:00\t01.02.24 10:00\t01.02.24 10:00\n"
        "dt = 500 ms\tdt = 500 ms\tdt = 500 ms\nAmplifier A\tAmplifier B\tAmplifier B\n\n" + TABS,
        UNITS,
    ),
    "padded preamble": (
        "Tensile test,,\nWidth,5.5,mm\nRate,2,\n,,\nTime,Travel,Force\ns,mm,kN\n" + CSV,
        UNITS,
    ),
    "long preamble": (
        "".join(f"Setting {c * 3};{i},5\n" for i, c in enumerate("abcdefghijkl")) + "t;u;F\n" + GERMAN,
        PLAIN,
    ),
    "results before data": (
        'Results\n,Peak,Modulus\n,(N),(MPa)\n"1","40.75","70000"\n\nTime,Travel,Force\n(s),(mm),(kN)\n' + CSV,
        UNITS,
    ),
    "hash header": ("# made by a script\n# t u F\n" + ALIGNED, PLAIN),
    "hash header with commas": ("# t,u,F\n" + ALIGNED, PLAIN),
    "hash header on csv": ("#t,u,F\n" + CSV, PLAIN),
    "hash header and units": ("# Time Travel Force\n# [s] [mm] [kN]\n#-------\n" + ALIGNED, UNITS),
    "numbered hash header": ("# 1:t 2:u 3:F\n" + ALIGNED, PLAIN),
    "comments between": ("t,u,F\n# zeroed here\n" + CSV, PLAIN),
    "padded tabs": ("# Probe 0 (0 0 1)\n# t     \tu     \tF\n" + body("{:<8}\t{:<8}\t{}"), PLAIN),
    "vectors in brackets": ("# t u F\n" + body("{}\t({} {})"), PLAIN),
    "percent header": (
        "% Model:     beam.mph\n% Nodes:     3\n% Time (s)      Tip travel (mm)   solid.Fz (kN)\n"
        + body("{:<16}{:<18}{}"),
        {"Time": "s", "Tip travel": "mm", "solid.Fz": "kN"},
    ),
    "percent header on csv": (
        "% Model,beam.mph\n% Nodes,3\n% Time (s),Travel (mm),Force (kN)\n" + CSV,
        UNITS,
    ),
    "names in a list": ('"monitor"\n("Time Step" "u" "F")\n' + ALIGNED, {"Time Step": "", "u": "", "F": ""}),
    "declared variables": ('TITLE = "beam"\nVARIABLES = "t", "u", "F"\nZONE I=3, F=POINT\n' + ALIGNED, PLAIN),
    "names with spaces": (
        "     Step time    Tip travel    Base force\n" + ALIGNED,
        dict.fromkeys(["Step time", "Tip travel", "Base force"], ""),
    ),
    "names on two lines": (
        " ***** VARIABLE LISTING *****\n\n      TIME          2 UY          3 FY\n"
        "                    Tip           Base\n" + ALIGNED,
        {"TIME": "", "Tip": "", "Base": ""},
    ),
    "ruled": ("t u F\n------ ------ ------\n" + ALIGNED + "======\n", PLAIN),
    "numbers that touch": ("t u F\n" + body("{: .5E}{: .5E}{: .5E}"), PLAIN),
    "positive numbers that touch": ("t u F\n" + body("{:.5E}{:.5E}{:.5E}"), PLAIN),
    "fortran doubles": ("t u F\n" + ALIGNED.replace("E", "D"), PLAIN),
    "title with numbers": (
        "\n displacements (vx,vy) for set TIP and time  0.1000000E+01\n\n" + ALIGNED,
        UNNAMED,
    ),
    "curve markers": (
        "Curveplot\nbeam\nTime\nForce\n1 #pts=3\n* Minval= 0.0 at time= 0.0\n" + ALIGNED + "endcurve\n",
        UNNAMED,
    ),
    "statistics": ("t,u,F\n" + CSV + "Mean,2.5,16.8\n", PLAIN),
    "statistics apart": (
        "t u F\n" + ALIGNED + "\n Minimum 1.5 -20.25\n At node 1 1\n Maximum 3.5 40.75\n",
        PLAIN,
    ),
    "statistics in any language": ("t;u;F\n" + GERMAN + "Medelvärde;2,5;16,8\nStörst;3,5;40,75\n", PLAIN),
    "closing remark": ("t,u,F\n" + CSV + "Test ended by the operator, 3 points\n", PLAIN),
    "pages": (
        "t u F\n"
        + body("{} {} {}", rows=ROWS[:2])
        + "\n\f LISTING, PAGE 2\n\nt u F\n"
        + body("{} {} {}", rows=ROWS[2:]),
        PLAIN,
    ),
    "time stamps": ("When;t;u;F\n" + body("Jan 5 2024 10:00:01;{};{};{}", ","), {"When": ""} | PLAIN),
    "date and time apart": (
        "Date Time t u F\n" + body("2024-01-05 10:00:01 {} {} {}"),
        {"Date": "", "Time": ""} | PLAIN,
    ),
    "labels with spaces": ("Case\tt\tu\tF\n" + body("Run 100 A\t{}\t{}\t{}"), {"Case": ""} | PLAIN),
    "mostly text": ("a,b,c,d,t,u,F\n" + body("p,q,r,s,{},{},{}"), dict.fromkeys("abcd", "") | PLAIN),
    "row names": ('"t" "u" "F"\n' + body('"a" {} {} {}'), {"column 1": ""} | PLAIN),
    "unnamed index": (",t,u,F\n" + body("a,{},{},{}"), {"column 1": ""} | PLAIN),
    "index named by a hash": ("#,t,u,F\n" + body("a,{},{},{}"), {"#": ""} | PLAIN),
    "brackets that are no units": (
        "theta[1],u(t),F (left)\n" + CSV,
        dict.fromkeys(["theta[1]", "u(t)", "F (left)"], ""),
    ),
    "names like units": ("Third trial\n\nm,N,s\n" + CSV, dict.fromkeys("mNs", "")),
    "one name in two units": ("t,F (N),F (kN)\n" + CSV, {"t": "", "F (N)": "N", "F (kN)": "kN"}),
    "indented by tabs": ("t\tu\tF\n" + body("\t{}\t\t{}\t{}"), PLAIN),
    "aligned by tabs": ("t\t\tu\tF\n0.0\t\t1.5\t-20.25\n0.5000000\t2.5\t30\n1\t\t3.5\t40.75\n", PLAIN),
    "one remark under each name": (
        "          t             u             F\n                     @Loc 1        @Loc 1\n"
        + "-" * 42
        + "\n"
        + ALIGNED,
        PLAIN,
    ),
    "unnamed flags": ("t,u,F\n" + body("{},{},{},ok"), PLAIN | {"column 4": ""}),
}


@pytest.mark.parametrize(("text", "columns"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(file, text, columns):
    frame = read_table(file(text))
    assert list(frame) == list(columns)
    assert frame.attrs["units"] == {name: unit for name, unit in columns.items() if unit}
    np.testing.assert_array_equal(frame.select_dtypes(float), ROWS)


def test_columns_of_unequal_length(file):
    frame = read_table(file("x1,y1,x2,y2\n" + "1,2,3,4\n" * 20 + "5,6,,\n" * 300 + "7,8\n" * 400))
    assert frame.count().tolist() == [720, 720, 20, 20]


def test_a_number_in_the_title_does_not_hide_tabs(file):
    frame = read_table(file("Test 4\n\nx\ty\tz\n1.5\t2\t3\n2.5\t\t4\n3.5\t5\t6\n"))
    np.testing.assert_array_equal(frame["y"], [2, np.nan, 5])


def test_gaps_in_aligned_columns_are_placed_by_position(file):
    frame = read_table(file("    x     a     b\n  1.0   2.0   3.0\n  2.0         4.0\n  3.0   5.0   6.0\n"))
    np.testing.assert_array_equal(frame, [[1, 2, 3], [2, np.nan, 4], [3, 5, 6]])


def test_a_few_labelled_rows_are_a_table(file):
    frame = read_table(file("material,E\nsteel,210\naluminium,70\n"))
    assert frame.to_dict("list") == {"material": ["steel", "aluminium"], "E": [210, 70]}


@pytest.mark.parametrize("rows", [4, 400])
def test_statistics_below_labelled_rows_are_left_out_and_reported(file, rows):
    frame = read_table(
        file("specimen,F\n" + "".join(f"S{i},{i}\n" for i in range(rows)) + "Mean,1.5\nSD,0.5\n")
    )
    assert frame["F"].tolist() == list(range(rows))
    assert "Mean" in frame.attrs["notes"][0]


def test_time_stamps_below_settings_of_the_same_form(file):
    frame = read_table(file("Rate,5\nGain,2\nClock,Force\n10:00:01,1.5\n10:00:02,2.5\n10:00:03,3.5\n"))
    assert frame["Force"].tolist() == [1.5, 2.5, 3.5]


def test_a_column_of_sparse_remarks(file):
    frame = read_table(file("x,y,remark\n" + "1,2,\n" * 50 + '3,4,"slip, then hold"\n' + "5,6\n" * 50))
    assert frame.shape == (101, 3)
    assert frame["remark"].dropna().to_dict() == {50: "slip, then hold"}


def test_one_table_under_each_title(file):
    path = file(
        "".join(f"\n total force for set TOP and time {t}.0E+00\n\n   0.0 0.0 {t}.5\n" for t in range(4))
    )
    assert [read_table(path, table=t + 1).iloc[0, 2] for t in range(4)] == [0.5, 1.5, 2.5, 3.5]


def test_names_far_above_the_chosen_lines(file):
    path = file("Time,Travel,Force\ns,mm,kN\n" + "0,0,0\n" * 9 + "tared,tared,tared\n" + CSV + "9,9,9\n")
    frame = read_table(path, header=1, lines=(13, 15))
    np.testing.assert_array_equal(frame, ROWS)
    assert frame.attrs == {"units": UNITS, "notes": []}
