import math

import numpy as np
import pytest

from calib.errors import InputError
from calib.tables import decoding, limits, read_table, scanning


@pytest.mark.parametrize("padding", [0, 300], ids=["alone", "in bulk"])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.0D+03", 1000),
        ("1.4-270", 1.4e-270),
        ("-.5+100", -0.5e100),
        ("5e-005", 5e-5),
        ("−2.5", -2.5),
        ("１２.５", 12.5),
        ('"1,234.5"', 1234.5),
        ('"1,234"', 1234),
        ("1'234.5", 1234.5),
        ("-Infinity", -math.inf),
        ("1.#INF", math.inf),
        ("-1.#IND00", math.nan),
        ("-nan(ind)", math.nan),
        ("#N/A", math.nan),
        ("", math.nan),
        (' ""', math.nan),
        (' "2.5"', 2.5),
    ],
)
def test_spellings_of_numbers(file, cell, value, padding):
    frame = read_table(file("x,y\n" + "0.5,0.25\n" * (padding + 1) + f"{cell},1.5\n0.5,0.25\n"))
    np.testing.assert_array_equal(frame["x"], [0.5] * (padding + 1) + [value, 0.5])


@pytest.mark.parametrize("cell", ["1_000", "2²", "0x10", "2024-100", "1.2.3"])
def test_what_only_looks_like_a_number_stays_text(file, cell):
    frame = read_table(file("x,y\n" + "0.5,1.5\n" * 20 + f"1.5,{cell}\n"))
    assert frame["y"].iloc[-1] == cell
    assert "line 22" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x;y\n1.234,5;2,5\n1.000;3\n", [[1234.5, 2.5], [1000, 3]]),
        ("x\ty\n1 234,5\t2,5\n2 000,5\t3\n", [[1234.5, 2.5], [2000.5, 3]]),
        ("x\ty\n1,234\t2,345\n0,125\t3\n", [[1.234, 2.345], [0.125, 3]]),
        ("x,y\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("x\ty\n" + "1\t2\n" * 501 + "1\t2,5\n1\t2\n", [[1, 2]] * 501 + [[1, 2.5], [1, 2]]),
        ('"x,y"\n"1.5,2.5"\n"3.5,4.5"\n', [[1.5, 2.5], [3.5, 4.5]]),
    ],
    ids=[
        "thousands",
        "spaced thousands",
        "leading zero",
        "whole numbers",
        "late evidence",
        "lines in one cell",
    ],
)
def test_commas_that_the_file_explains(file, text, values):
    frame = read_table(file(text))
    np.testing.assert_array_equal(frame, values)
    assert frame.attrs["notes"] == []


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        ("y\n1,5\n2,25\n", [[1.5], [2.25]], 'separator = ","'),
        ("1,5\n2,25\n", [[1, 5], [2, 25]], 'decimal = ","'),
        ("x;y\n1,234;2\n5,678;3\n", [[1.234, 2], [5.678, 3]], 'decimal = "."'),
        ("x;y;z\n1,5;2,5;0.25\n1,5;2,5;3\n", [[1.5, 2.5, 0.25], [1.5, 2.5, 3]], "Column 3"),
    ],
)
def test_a_guess_about_commas_is_reported(file, text, values, said):
    frame = read_table(file(text))
    np.testing.assert_array_equal(frame, values)
    assert said in frame.attrs["notes"][0]


def test_commas_that_could_be_either_are_refused_until_the_key_is_set(file):
    path = file("x\ty\n1,234\t2\n5,678\t3\n")
    with pytest.raises(InputError, match='decimal = ","'):
        read_table(path)
    assert read_table(path, decimal=",")["x"].tolist() == [1.234, 5.678]
    assert read_table(path, decimal=".")["x"].tolist() == [1234, 5678]


def test_one_point_among_decimal_commas_is_not_taken_for_thousands(file):
    assert read_table(file("x;y\n1,25;2\n1.234;3\n1,5;4\n"))["x"].tolist() == [1.25, "1.234", 1.5]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Größe", "Température"]),
        ("cp1251", ["Перемещение траверсы", "Нагрузка на образец"]),
        ("cp932", ["時間", "ストローク変位"]),
        ("gb18030", ["试验时间", "试样的位移"]),
        ("utf-32", ["ε", "σ"]),
    ],
)
def test_encodings(file, encoding, names):
    frame = read_table(file(";".join(names) + "\n1;2\n", encoding))
    assert list(frame) == names
    assert ("encoding" in "".join(frame.attrs["notes"])) == (encoding != "utf-32")


def test_keys_settle_the_rest(file):
    path = file("Siła:Próba\n0:1\n2:3\n4:5\n6:7\n", "cp1250")
    assert list(read_table(path, encoding="cp1250", separator=":")) == ["Siła", "Próba"]
    frame = read_table(path, separator=":", header=2, lines=(2, 4))
    assert frame.to_dict("list") == {"0": [2, 4], "1": [3, 5]}
    assert list(read_table(path, separator=":", header=False)) == ["column 1", "column 2"]


@pytest.mark.parametrize("large", [0, 10**9])
def test_a_file_of_many_chunks(file, monkeypatch, large):
    monkeypatch.setattr(decoding, "CHUNK_CHARACTERS", 3000)
    monkeypatch.setattr(scanning, "_LARGE_FILE", large)
    values = np.arange(6000).reshape(-1, 3) / 4
    lines = [";".join(map(str, row)).replace(".", ",") for row in values]
    lines[700], values[700] = "1;;3", [1, np.nan, 3]
    lines[1500], values[1500] = "1;2", [1, 2, np.nan]
    frame = read_table(file("x;y;z\n" + "\n".join(lines) + "\nEnde der Prüfung\n", "cp1252"))
    np.testing.assert_array_equal(frame, values)
    assert ["line 1502" in frame.attrs["notes"][0], "line 2002" in frame.attrs["notes"][1]] == [True, True]


def test_regular_rows_are_read_in_bulk(file, monkeypatch):
    monkeypatch.setattr(limits, "IRREGULAR_LINES", 400)
    for row in ["run 1,0.5,\n", "1,,2\n3,4,5\n", '"1", 2.0D+00, n/a\n', "1,2,3\n\n"]:
        assert len(read_table(file("a,b,c\n" + row * 2000))) >= 2000


@pytest.mark.parametrize("limit", ["FILE_BYTES", "CELLS", "LINE_CHARACTERS", "IRREGULAR_LINES"])
def test_limits(file, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=r"data\.csv: there are more than 5 .* limit"):
        read_table(file("x,y\n" + "1.5,2.5\n" * 9 + "1.5,2.5"))


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (b"", {}, "is empty"),
        (b"x,y\n", {}, "no rows of numbers"),
        (b"Width,5,mm\nRate,2,mm\nx,y,z,w\n", {}, "no rows of numbers"),
        (bytes(range(256)), {}, "binary"),
        (b"\xd0\xcf\x11\xe0rest", {}, r"readable xls"),
        (b"PK\x03\x04rest", {}, "not a readable"),
        (b"x,y\n1,2\n3,4,5\n6,7\n", {}, "line 3 .* has 3 cells, but the table has 2 columns"),
        (b"x y z\n1 2 3\n4 5\n6 7 8\n", {}, "line 3 .* has 2 cells, but the table has 3 columns"),
        (b"x,\xe9\n1,2\n", {"encoding": "utf-8"}, "not valid utf-8"),
        (b"x,y\n1,2\n", {"encoding": "klingon"}, "no known encoding"),
        (b"x,y\n1,2\n", {"seperator": ","}, "Did you mean 'separator'"),
        (b"x,y\n1,2\n", {"separator": ";;"}, "one character"),
        (b"x,y\n1,2\n", {"header": 0}, "counted from 1"),
        (b"x,y\n1,2\n", {"header": 9}, "header = 9"),
        (b"x,y\n1,2\n", {"table": 2}, "the file has 1 table"),
        (b"x,y\n1,2\n", {"lines": (5, 9)}, "key lines"),
        (b"x,y\n1,2\n", {"sheet": "a"}, "no sheets"),
    ],
)
def test_refusals(file, content, options, said):
    with pytest.raises(InputError, match=said):
        read_table(file(content), **options)


def test_a_missing_file_names_its_neighbour(file):
    with pytest.raises(InputError, match=r"dta\.csv: there is no such file\. Did you mean 'data\.csv'"):
        read_table(file("x\n1\n").with_name("dta.csv"))
    with pytest.raises(InputError, match="a folder"):
        read_table(file("x\n1\n").parent)
