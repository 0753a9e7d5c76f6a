import json
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calib.errors import InputError
from calib.runs.decks.fields import format_field
from calib.runs.decks.templates import Template

reals = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-1e12, 1e12) | st.floats(-1, 1)
seeded = settings(derandomize=True, deadline=None, max_examples=400, database=None)


@seeded
@given(reals, st.sampled_from([8, 10, 16, 20]) | st.integers(1, 30))
def test_a_filled_field_never_exceeds_its_width(value, width):
    template = Template.from_text(f"|{{{{ v:{width} }}}}|", "deck")
    try:
        field = template.text({"v": value})[1:-1]
    except InputError:
        assert width < 10 or abs(value) > 1.79e308  # Ten hold any number, unless it rounds up to infinity.
        return
    assert len(field) == width
    assert re.fullmatch(r" *-?(\d+\.\d*|\.\d+)(E[+-]?\d+)?", field)
    assert float(field) == pytest.approx(value, rel=10.0 ** -max(2, width - 8), abs=0)
    assert float(format_field(float(field), width)) == float(field)
    assert float(format_field(float(field), width + 2)) == float(field)


@seeded
@given(reals)
def test_the_default_field_suits_calculix_json_and_toml(value):
    field = format_field(value)
    assert len(field) <= 20
    assert json.loads(field) == tomllib.loads(f"v = {field}")["v"] == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (2.1e11, None, "210000000000.0"),
        (-1.2345678901234567e-5, None, "-1.2345678901235E-05"),
        (2.1e11, 8, " 2.1E+11"),
        (2.123456e11, 8, "212.35E9"),
        (1 / 3, 8, ".3333333"),
        (1234567.4, 8, "1234567."),
        (7.85432e-9, 8, "7.854E-9"),
        (0.999999999, 8, "     1.0"),
        (3, 10, "       3.0"),
        (0, 8, "     0.0"),
    ],
)
def test_as_many_digits_as_fit(value, width, text):
    assert format_field(value, width) == text


@pytest.mark.parametrize("value", [-1.2345e-100, float("nan"), float("inf")])
def test_a_value_that_cannot_fit_is_refused_with_its_place(value):
    with pytest.raises(InputError, match="deck, line 2: cannot write 'v'"):
        Template.from_text("title\n{{ v:8 }}", "deck").text({"v": value})


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", ""), ("utf-8", "\ufeff"), ("cp1252", "")]
    + [(f"utf-{bits}-{order}", "\ufeff") for bits in (16, 32) for order in ("le", "be")],
)
def test_encoding_and_line_ends_survive(encoding, mark):
    text = mark + "** 20 °C, µm\r\nE = {{E}}\n{{1, 2}, {3, 4}}\r{ {{ E }}}"
    filled = Template.from_bytes(text.encode(encoding), "deck").content({"E": 2.5})
    assert filled == text.replace("{{E}}", "2.5").replace("{{ E }}", "2.5").encode(encoding)


@pytest.mark.parametrize(
    "text", ["{{ a * 2 }}", "{{ a:.3f }}", "{{ a:0 }}", "{{ }}", "{{ a }", "{{ exit() }}"]
)
def test_nothing_is_evaluated(text):
    with pytest.raises(InputError, match=r"deck, line 3: .* is not a placeholder.*\[derived\]"):
        Template.from_text(f"{{{{ a }}}}\n\n{text}\n", "deck")
