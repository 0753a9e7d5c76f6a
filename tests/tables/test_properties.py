"""A written table reads back in any supported dialect, and no flaw in it goes unreported."""

import codecs

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from calib.errors import InputError
from calib.tables import load_columns, read_table, write_table

seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=150, suppress_health_check=list(HealthCheck)
)

NAMES = ["t", "x", "Force", "Tip travel", "Länge", "V10", "eps_p", "U2", "theta[1]"]
UNITS = ["mm", "kN", "MPa", "°C", "µm", "N/mm²", "sec"]
PREAMBLES = [[], [["Tensile test 4"], []], [["Width", "5", "mm"], ["Operator", "Kim"]], [["# rig 2"]]]
STYLES = {
    "shortest": repr,
    "exponent": "{:.16E}".format,
    "fortran": lambda value: f"{value:.16E}".replace("E", "D"),
}


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=5, unique=True))
    first = draw(st.lists(st.floats(allow_nan=False), min_size=len(names), max_size=len(names)))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    rest = rng.normal(size=(draw(st.sampled_from([1, 3, 12, 200])), len(names))) * 10.0 ** rng.integers(-9, 9)
    values = np.vstack([first, rest])
    if len(names) > 1 and draw(st.booleans()):
        values[1:, 1:][rng.random(rest[:, 1:].shape) < 0.1] = np.nan
    return pd.DataFrame(values, columns=names)


@seeded
@given(tables(), st.data())
def test_a_table_reads_back_in_any_dialect(file, frame, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    separator, decimal = pick(",", ";", "\t", "|", "   ", ", "), pick(".", ",")
    aligned = separator == "   "
    quoted = pick(False, True) or decimal in separator
    style, missing = STYLES[pick(*STYLES)], pick("NaN", "n/a") if aligned else pick("", "NaN", "n/a")
    units = {name: pick(*UNITS) for name in frame}
    place = pick("none", "row", "names")
    head = [[f"{name} ({units[name]})" if place == "names" else name for name in frame]]
    head += [list(units.values())] if place == "row" else []
    rows = [
        [missing if np.isnan(v) else style(v).replace(".", decimal) for v in row]
        for row in frame.values.tolist()
    ]
    if pick(False, True):
        rows.insert(1, [])
    trailing = pick("", separator)
    lines = [
        separator.join(f'"{cell}"' if quoted else cell for cell in cells) + trailing
        for cells in [*pick(*PREAMBLES), *head, *rows]
    ]
    end = pick("\n", "\r\n", "\r")
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")

    read = read_table(file(codecs.encode(end.join(lines) + pick("", end), encoding)))

    pd.testing.assert_frame_equal(read, frame, check_exact=True)
    assert read.attrs["units"] == ({} if place == "none" else units)


FLAWS = ["abc", "abc 1", "1.2.3", "#DIV/0!", "*****", "12 N", "<0.1", "=A1"]


@seeded
@given(st.data())
def test_no_flaw_goes_unreported(file, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    size, width, separator = pick(3, 9, 160), pick(1, 2, 3, 6), pick(",", ";", "\t", " ")
    rows = [[f"{row}.{column + 1}" for column in range(width)] for row in range(size)]
    at, flaw = pick(0, 1, size // 2, size - 1), pick(*FLAWS)
    match pick("cell", "row", "line", "long", "short"):
        case "cell":
            rows[at][pick(0, width - 1)] = flaw
        case "row":
            rows[at] = [flaw + letter for letter in "abcdef"[:width]]
        case "line":
            rows[at] = ["sensor fault"]
        case "long":
            rows[at].append("7.5")
        case "short":
            rows[at] = rows[at][:-1] or [flaw]
    if pick(False, True):
        rows.insert(at + pick(0, 1), [])
    names = list("xyzuvw"[:width])
    path = file("".join(separator.join(cells) + "\n" for cells in [names, *rows]))
    try:
        loaded = load_columns(path, dict(zip(names, names, strict=True)))
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert loaded.notes, path.read_text()[:200]


@seeded
@given(st.text(' \t\n\n\n,;|"#%-.eE0112(x)\0é', max_size=120))
@example("1,2\n" * 9 + '"3,4\n' + "5,6\n" * 30)
def test_any_text_gives_a_table_or_a_message(file, text):
    try:
        assert len(read_table(file(text)))
    except InputError as error:
        assert "data.csv" in str(error)


@seeded
@given(st.lists(st.lists(st.floats(), min_size=3, max_size=3), min_size=1, max_size=12), st.integers(1, 3))
def test_written_floats_read_back_exactly(tmp_path, rows, width):
    frame = pd.DataFrame(rows, columns=["η", "=a", "1"]).iloc[:, :width]
    write_table(frame, tmp_path / "out.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "out.csv"), frame, check_exact=True)


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(A1)", "\t=a", "'=a", "007", "1e5"])
def test_written_text_stays_text(tmp_path, text):
    write_table(
        pd.DataFrame({text: [text, 'a, "b"'], "n": [-1, 2], "y": [-0.5, np.nan]}), tmp_path / "out.csv"
    )
    plain = pd.read_csv(tmp_path / "out.csv")
    assert plain.columns[0] == plain.iloc[0, 0] == "'" + text
    assert plain["n"].tolist() == [-1, 2]
    np.testing.assert_array_equal(plain["y"], [-0.5, np.nan])
    assert read_table(tmp_path / "out.csv")[text.strip()].str.strip().tolist() == [text.strip(), 'a, "b"']
