"""Every example in the README and the manual runs.

A block whose first line is a comment with a file name is written to that file. Other `python` blocks run in
order, in one namespace for each page; other `toml` blocks must be valid parts of a study; and in `sh` blocks,
the lines that start with `calib` are run.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import matplotlib
import pytest

import calib

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BASE = {
    "experiment": {"file": "measured.csv", "inputs": ["x"], "outputs": ["y"]},
    "simulator": {"command": ["solver"], "budget": 40},
    "parameters": {"p": {"low": 0, "high": 1}},
}


def validate(part):
    if "simulator" in part and not {"runs", "formula", "function", "budget"} & set(part["simulator"]):
        part["simulator"] = BASE["simulator"] | part["simulator"]
    calib.Study(**BASE | part)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, command):
    text = page.read_text(encoding="utf-8")
    if "calib run tensile/" in text and not shutil.which("ccx"):
        pytest.skip("CalculiX (ccx) is not installed")
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if name := re.match(r"# ([\w/]+\.\w+)\n", code):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "toml":
            validate(tomllib.loads(code))
        elif language == "sh":
            for line in re.findall(r"^calib .*", code, re.MULTILINE):
                status, _, errors = command(*shlex.split(line, comments=True)[1:])
                assert status == 0, f"{line}\n{errors}"
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_readme_is_short_and_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert len(readme.splitlines()) <= 120
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
