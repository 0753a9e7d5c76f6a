import datetime

import pytest
from openpyxl import Workbook

from calib.errors import InputError
from calib.tables import describe, limits, load_columns, read_table


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.XLSX")
        return tmp_path / "book.XLSX"

    return write


def test_a_sheet_with_a_title_units_and_a_margin(workbook):
    day = datetime.date(2024, 1, 5)
    rows = [["Day", "Travel", "Force"], [None, "mm", "kN"], [day, 0.5, 1], [], [day, "1,25", None]]
    path = workbook(Data=[["Trial 3"], [], *([None, *row] for row in rows)])
    loaded = load_columns(path, {"x": "travel", "y": "force"})
    assert loaded.frame.fillna(-1).to_dict() == {"x": {5: 0.5, 7: 1.25}, "y": {5: 1, 7: -1}}
    assert loaded.units == {"x": "mm", "y": "kN"}
    assert "sheet 'Data', rows 5-7" in describe(path)


def test_choosing_a_sheet(workbook):
    path = workbook(A=[["x"], [1], [2]], B=[["x"], [3], [4], [5]])
    assert read_table(path)["x"].tolist() == [3, 4, 5]
    for options in ({"sheet": "a"}, {"sheet": 2}, {"table": 1}, {"header": 1, "table": 1}):
        assert read_table(path, **options)["x"].tolist() == [1, 2]
    with pytest.raises(InputError, match=r"sheet 'A'.*sheet 'B'"):
        load_columns(path, {"x": "x"})
    with pytest.raises(InputError, match="no sheet 'C'"):
        read_table(path, sheet="C")


@pytest.mark.parametrize(("cell", "said"), [("=A3*2", "no saved value"), ("#DIV/0!", "not a number")])
def test_a_cell_without_a_value_is_not_taken_for_missing(workbook, cell, said):
    with pytest.raises(InputError, match=f"sheet 'A', row 3, column 'y'.*{said}"):
        load_columns(workbook(A=[["x", "y"], [1, 2], [2, cell], [3, 6]]), {"y": "y"})


def test_lines_pasted_into_one_column(workbook):
    frame = read_table(workbook(A=[["x,y"], ["1.5,2"], ["2.5,4"]]))
    assert frame.to_dict("list") == {"x": [1.5, 2.5], "y": [2, 4]}


@pytest.mark.parametrize("limit", ["WORKBOOK_BYTES", "WORKBOOK_CELLS"])
def test_limits(workbook, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        read_table(workbook(A=[["x", "y"], [1, 2]]))
