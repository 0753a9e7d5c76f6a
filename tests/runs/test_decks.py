"""Integers, literal braces, subfolders, and what a reader is given."""

import functools
import sys

import pandas as pd
import pytest

from calib.errors import InputError
from calib.runs import CommandKeys, CommandSolver, RunFailure, try_run
from calib.runs.decks.templates import Template
from calib.tables import ReadOptions


def solver_of(folder, contents, **keys):
    for name, text in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    keys = {"command": ["solve"], "output": None if "reader" in keys else "out.csv", **keys}
    return CommandSolver(CommandKeys(**keys), folder, ReadOptions())


def written(solver, folder, **values):
    solver.write_inputs(values, folder / "run")
    files = (path for path in (folder / "run").rglob("*") if path.is_file())
    return {path.relative_to(folder / "run").as_posix(): path.read_text() for path in files}


@pytest.mark.parametrize(
    ("name", "program", "text", "value", "filled"),
    [
        ("job.inp", "ccx", "*STEP, INC={{ n }}", 100, "*STEP, INC=100"),
        ("job.inp", "ccx", "{{ n }}", 100.0, "100.0"),
        ("job.inp", "ccx", "{{ n }}", 210_000_000_000, "210000000000.0"),
        ("job.inp", "ccx", "{{ n:real }}", 100, "100.0"),
        ("job.k", "lsdyna", "{{ n:10 }}|{{ n:10:int }}", 100, "     100.0|       100"),
        ("job.k", "lsdyna", "{{ n:int }}", 100.0, "100"),
        ("job.bdf", "solve", ",{{ n }},{{ n:int }}", 100, ",100.0,100"),
        ("job.dat", "solve", "BEGIN BULK\n,{{ n }}", 100, "BEGIN BULK\n,100.0"),
        ("steel.inc", "solve", "mat1,1,{{ n }},,0.3", 100, "mat1,1,100.0,,0.3"),
        ("any.txt", "nastran", "{{ n }}", 100, "100.0"),
        ("job.tcl", "OpenSees", "expr 1/{{ n }}", 100, "expr 1/100.0"),
        ("job.py", "abaqus", "1/{{ n }}", 100, "1/100.0"),
        ("job.py", "python", "range({{ n }})", 100, "range(100)"),
    ],
)
def test_a_whole_number_is_written_as_its_solver_needs_it(tmp_path, name, program, text, value, filled):
    solver = solver_of(tmp_path, {name: text}, templates=[name], command=[program, "-n={{ n:int }}"])
    assert written(solver, tmp_path, n=value) == {name: filled}
    assert solver.command_line({"n": value})[1] == f"-n={int(value)}"
    assert type(solver.as_written({"n": value})["n"]) is type(value)


@pytest.mark.parametrize(("value", "cause"), [(2.5, "not a whole number"), (1000, "does not fit in 3")])
def test_an_integer_field_rounds_nothing(value, cause):
    with pytest.raises(InputError, match=f"deck: cannot write 'n': .*{cause}"):
        Template.from_text("{{ n:3:int }}", "deck").text({"n": value})


def test_braces_can_be_written():
    text = """v = {{1, 2}}; w = {{ -1.5e3 }}; {{ "{{" }}a, b}} {{ '{{' }}{{ a }}{{ "}}" }}"""
    filled = "v = {{1, 2}}; w = {{ -1.5e3 }}; {{a, b}} {{0.5}}"
    assert Template.from_text(text, "deck").text({"a": 0.5}) == filled
    for mistake in ("{{a, b}}", "{{ 2 * a }}"):
        with pytest.raises(InputError, match="for the braces themselves"):
            Template.from_text(mistake, "deck")


INCLUDES = {"job.inp": "*INCLUDE, INPUT=inc/mat.inp", "inc/mat.inp": "{{ a }}", "inc/cube.msh": "nodes"}


@pytest.mark.parametrize("files", [["inc"], ["inc/cube.msh"]])
def test_a_file_is_in_its_subfolder_and_at_the_top(tmp_path, files):
    solver = solver_of(tmp_path, INCLUDES, templates=["job.inp", "inc/mat.inp"], files=files)
    found = written(solver, tmp_path, a=0.5)
    assert (found["inc/mat.inp"], found["mat.inp"], found["inc/cube.msh"]) == ("0.5", "0.5", "nodes")


def test_files_of_one_name_stay_apart(tmp_path):
    contents = {"a/mat.inp": "a {{ a }}", "b/mat.inp": "b {{ a }}", "mat.inp": "top {{ a }}"}
    solver = solver_of(tmp_path, contents, templates=list(contents))
    assert written(solver, tmp_path, a=1) == {"a/mat.inp": "a 1", "b/mat.inp": "b 1", "mat.inp": "top 1"}


READERS = "def plain(folder, unit='N'): pass\ndef named(folder, a=1): pass\n"


@pytest.mark.parametrize(
    ("keys", "released", "is_kept"),
    [
        ({"templates": ["inc/mat.inp"]}, "9080cca3", True),
        ({"templates": ["inc/mat.inp"], "files": ["inc"]}, "58bb9e94", True),
        ({"templates": ["inc/mat.inp"], "files": ["inc/cube.msh"], "reader": "r.py:plain"}, "bfd5924e", True),
        ({"templates": ["job.inp", "inc/mat.inp"], "files": ["inc"]}, "bccc45e2", False),
        ({"templates": ["inc/mat.inp"], "reader": "r.py:named"}, "9a750667", False),
    ],
)
def test_fingerprints_are_those_of_version_0_1_unless_the_result_differs(tmp_path, keys, released, is_kept):
    solver = solver_of(tmp_path, {**INCLUDES, "r.py": READERS}, **keys)
    assert solver.fingerprint.startswith(released) == is_kept, solver.fingerprint


def test_a_reader_is_given_the_values_that_it_names(bench):
    def reader(folder, area, *, n, unit="N", a=0):
        assert type(n) is int and unit == "N"
        return pd.read_csv(folder / "out.csv").assign(y=lambda t: t.y / area, a=a)

    solver = bench.solver(output=None, reader=reader)
    solver.check_names(["a", "n"], ["area"])
    run = try_run(solver, {"a": 3.0, "area": 2.0, "n": 4}, bench.out)
    assert run.table[["y", "a"]].to_dict("list") == {"y": [1.5, 3.0], "a": [3.0, 3.0]}
    with pytest.raises(InputError, match=r"reader: its argument 'area' .*Did you mean 'Area'"):
        solver.check_names(["a", "n", "Area"])
    bound = bench.solver(output=None, reader=functools.partial(reader, area=1, n=1, a=7))
    assert try_run(bound, {"a": 3.0}, bench.out).table["a"][0] == 7


@pytest.fixture
def with_old_result(tmp_path):
    """Above a = 1 the solver writes only its status file; at a = 1 it writes the old result anew."""
    script = (
        "open('case/job.sta', 'w').write('new')\n"
        "if {{ a }} <= 1: open('case/o.csv', 'w').write('y\\n{{ a }}\\n')"
    )
    contents = {"s.py": script, "case/o.csv": "y\n1.0\n", "case/job.sta": "old", "case/area.txt": "2"}

    def reader(folder):
        return pd.read_csv(folder / "case/o.csv") / float((folder / "case/area.txt").read_text())

    keys = {"command": [sys.executable, "-S", "s.py"], "templates": ["s.py"], "files": ["case"]}
    return solver_of(tmp_path, contents, reader=reader, **keys)


def test_an_old_result_that_was_copied_in_is_not_read_as_new(with_old_result, tmp_path):
    low, same, stale = (try_run(with_old_result, {"a": a}, tmp_path / "run") for a in (0.5, 1.0, 2.0))
    assert (low.table["y"][0], same.table["y"][0]) == (0.25, 0.5)
    assert "no new result" in stale.error and "case/o.csv" in stale.error


def test_nor_is_it_in_a_folder_that_was_handed_over(with_old_result, tmp_path):
    with_old_result.write_inputs({"a": 0.5}, tmp_path / "handed")
    with pytest.raises(RunFailure, match="no new result"):
        with_old_result.read_output(tmp_path / "handed", {"a": 0.5})
