import pytest

import calib
from tests.helpers import RANGES, study, write_study


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"samplr": {}}, "unknown key 'samplr'. Did you mean 'sampler'"),
        ({"experiment": {"colums": {}}}, "experiment.colums: unknown key 'colums'. Did you mean 'columns'"),
        (
            {"parameters": {"a": {"low": 1, "hihg": 2}}},
            "parameters.a: unknown key 'hihg'. Did you mean 'high'",
        ),
        ({"parameters": {"a": {"low": 2, "high": 2}}}, r"parameters.a: low \(2\) must be below high \(2\)"),
        ({"parameters": {"a": {"low": "x", "high": 2}}}, "parameters.a.low: .* valid number"),
        ({"parameters": {"a": [1, 2]}}, "parameters.a: write { low"),
        ({"parameters": {"a": {"low": 0, "high": 2, "log": True}}}, "low above zero"),
        ({"parameters": {"a": {"distribution": "normal"}}}, "Did you mean 'norm'"),
        ({"parameters": {"a": {"distribution": "lognorm"}}}, "needs s"),
        ({"parameters": {"a": {"distribution": "norm", "scale": -1}}}, "not defined"),
        ({"parameters": {"a": 1, "b": 2}}, "nothing to calibrate"),
        ({"parameters": RANGES | {"x": 1}}, "'x' is used for two things"),
        ({"simulator": {}}, "give one of runs"),
        ({"simulator": {"runs": "a.csv", "function": "m.py:f"}}, "not runs and function"),
        ({"simulator": {"runs": "a.csv", "budget": 30}}, "budget has no effect with runs"),
        ({"simulator": {"command": ["ccx"]}}, "needs a budget"),
        ({"adjustment": {"input": "xx"}}, "'xx' is not an input. Did you mean 'x'"),
        ({"noise": {"model": "corelated"}}, "noise.model: .*'correlated'"),
        ({"experiment": {"window": {"x": [2, 1]}}}, "is empty"),
        ({"experiment": {"sd": 1, "variance": 1}}, "both an sd and a variance"),
    ],
)
def test_bad_keys_are_named(tables, message):
    with pytest.raises(calib.InputError, match=message):
        study(**tables)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_study_files_as_windows_saves_them(tmp_path, encoding):
    path = write_study(tmp_path)
    path.write_text('title = "Zugversuch Ø6"\n' + path.read_text(), encoding=encoding, newline="\r\n")
    assert calib.Study.from_file(path).title == "Zugversuch Ø6"


def test_broken_toml_names_the_file_and_line(tmp_path):
    (tmp_path / "s.toml").write_text("[experiment]\nfile = a.csv\n")
    with pytest.raises(calib.InputError, match=r"s\.toml is not valid TOML.*line 2"):
        calib.Study.from_file(tmp_path / "s.toml")
