"""How a study's keys reach its files: specimens, run tables of either orientation, paths and amounts."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import calib
from calib.progress import Progress
from calib.runs.run import RunFailure
from calib.simulators.run_table.orientation import looks_transposed
from calib.study.problem import prepare
from tests.helpers import X, check, decay, design, measured, study, summary

BATCH = "A1,,A2,,B1,\nx,y,x,y,x,y\n" + "".join(f"{x},{x + 1},{x},{x + 2},{x},{x + 3}\n" for x in range(5))


def problem(**tables):
    return prepare(study().replace(**tables), Progress())


def experiment(file, **keys):
    return {"file": file, "inputs": ["x"], "outputs": ["y"], **keys}


def runs_of(found):
    return [run for runs in found.simulators[0].records.values() for run in runs]


@pytest.mark.parametrize(
    ("select", "first"),
    [("all", {"A1": 1, "A2": 2, "B1": 3}), (["b1", "A1"], {"B1": 3, "A1": 1}), ("A2", {"A2": 2})],
)
def test_specimens_side_by_side_are_an_experiment_each(tmp_path, select, first):
    (tmp_path / "batch.csv").write_text(BATCH)
    found = problem(experiment=experiment(tmp_path / "batch.csv", select=select))
    assert {e.name: e.values[0, 0] for e in found.data} == first


def test_an_unknown_specimen_is_refused(tmp_path):
    (tmp_path / "batch.csv").write_text(BATCH)
    with pytest.raises(calib.InputError, match=r"A3 is not one specimen.*A1, A2, B1"):
        problem(experiment=experiment(tmp_path / "batch.csv", select=["A1", "A3"]))


def test_the_draft_for_specimens_side_by_side_passes_the_check(tmp_path, command):
    (tmp_path / "batch.csv").write_text(BATCH)
    assert command("init", tmp_path / "batch.csv", "--out", tmp_path / "study.toml")[0] == 0
    status, said, _ = command("check", tmp_path / "study.toml")
    assert status == 0
    assert "B1" in said
    assert "3 to 7" in command("inspect", tmp_path / "batch.csv", "--select", "B1")[1]


def test_runs_as_columns_after_the_grid(tmp_path):
    runs = design(12)
    curves = {f"job {i}": decay(X, a, b) for i, (a, b) in enumerate(runs.to_numpy())}
    pd.DataFrame({"time": X} | curves).to_csv(tmp_path / "y.csv", index=False)
    runs.T.to_csv(tmp_path / "design.csv", header=False)
    simulator = {"runs": tmp_path / "design.csv", "transposed": True}
    results = {"file": tmp_path / "y.csv", "curve": "y"}
    found = runs_of(problem(simulator=simulator | {"results": results | {"transposed": True}}))
    assert len(found) == 12
    for run in found:
        np.testing.assert_allclose(run.outputs[:, 0], decay(run.inputs[:, 0], *run.values))
    with pytest.raises(calib.InputError, match="set transposed = true"):
        problem(simulator=simulator | {"results": results | {"grid": pd.DataFrame({"x": X})}})


def test_a_square_table_that_looks_transposed_gets_a_warning():
    runs = design(len(X))
    curves = pd.DataFrame([decay(X, a, b) for a, b in runs.to_numpy()]).T
    results = {"file": curves, "curve": "y", "grid": pd.DataFrame({"x": X})}
    verdict = check(summary(simulator={"runs": runs, "results": results}), "table_orientation")
    assert verdict["status"] == "warn"
    assert "may be transposed" in verdict["message"]
    found = problem(simulator={"runs": runs, "results": results | {"transposed": True}})
    assert not found.sources.doubts
    run = runs_of(found)[3]
    np.testing.assert_allclose(run.outputs[:, 0], decay(X, *run.values))


@pytest.mark.parametrize("law", [lambda x, a, b: a * x**b, lambda x, a, b: np.sin(9 * a * x) + b])
def test_the_right_way_round_raises_no_doubt(law):
    for seed in range(30):
        runs, x = np.random.default_rng(seed).uniform(0.5, 2, (20, 2)), np.linspace(0, 1, 20)
        assert not looks_transposed(runs, np.array([law(x, *run) for run in runs]))


@pytest.mark.parametrize("layout", ["long", "rows"])
def test_a_column_of_words_says_which_runs_serve_which_experiment(layout):
    runs = pd.concat(
        [design(10).assign(mode=mode) for mode in ("Shear", "tension", "torsion")], ignore_index=True
    )
    factor = {"Shear": 1, "tension": 2, "torsion": 3}
    curves = [factor[mode] * decay(X, a, b) for a, b, mode in runs.to_numpy()]
    if layout == "long":
        simulator = {"runs": runs.loc[runs.index.repeat(len(X))].assign(x=np.tile(X, 30), y=np.ravel(curves))}
    else:
        results = {"file": pd.DataFrame(curves), "curve": "y", "grid": pd.DataFrame({"x": X})}
        simulator = {"runs": runs, "results": results}
    tests = [experiment(measured(), conditions={"mode": mode}) for mode in ("shear", "tension")]
    found = problem(experiment=tests, simulator=simulator)
    for times, records in enumerate(found.simulators[0].records.values(), 1):
        assert len(records) == 10
        np.testing.assert_allclose(records[4].outputs[:, 0], times * decay(X, *records[4].values))
    assert any("conditions that no experiment has" in note for note in found.sources.notes)
    with pytest.raises(calib.InputError, match=r"no run has mode = .sheer.\. Did you mean 'Shear'"):
        problem(experiment=experiment(measured(), conditions={"mode": "sheer"}), simulator=simulator)
    with pytest.raises(calib.InputError, match="differ in 'mode'"):
        problem(experiment=tests, simulator=simulator | {"runs": simulator["runs"].drop(columns="mode")})


def test_select_is_for_the_runs_own_files(tmp_path):
    for row in range(1, 9):
        records = [f"*Step = {n}\n*Time = {x}\n*Data = y\n5 0\n6 {row * x}\n" for n, x in enumerate(X)]
        (tmp_path / f"{row}.txt").write_text("".join(records))
    design(8).to_csv(tmp_path / "design.csv", index=False)
    files = {"runs": tmp_path / "design.csv", "curves": f"{tmp_path}/{{row}}.txt"}
    found = runs_of(problem(simulator=files | {"select": 6, "columns": {"x": "time"}}))
    np.testing.assert_allclose(found[2].outputs[:, 0], 3 * X)


def test_backslashes_in_paths(tmp_path):
    (tmp_path / "data").mkdir()
    measured().to_csv(tmp_path / "data" / "test1.csv", index=False)
    (tmp_path / "data" / "rule.py").write_text("def line(x, a):\n    return a * x\n")
    (tmp_path / "study.toml").write_text(
        '[experiment]\nfile = "data\\test1.csv"\ninputs = ["x"]\noutputs = ["y"]\n'
        "[simulator]\nfunction = 'data\\rule.py:line'\n[parameters]\na = { low = 0, high = 1 }\n"
    )
    found = prepare(calib.Study.from_file(tmp_path), Progress())
    assert set(found.sources.hashes) == {"data/test1.csv", "data/rule.py"}


def test_an_sd_in_quotes_is_a_number_unless_a_column_has_that_name():
    for table, sd in ((measured(), 12.5), (measured().assign(**{"12.5": 0.25}), 0.25)):
        assert (problem(experiment=experiment(table, sd="12.5")).data.each[0].sd == sd).all()


def test_percent_cells_reach_a_function_in_its_own_unit(tmp_path):
    book = Workbook()
    book.active.append(["x (%)", "y"])
    for x in (0.01, 0.02, 0.03, 0.04):
        book.active.append([x, 3 * x])
        book.active.cell(book.active.max_row, 1).number_format = "0%"
    book.save(tmp_path / "test.xlsx")
    found = summary(
        experiment=experiment(tmp_path / "test.xlsx", sd=1e-4),
        simulator={"function": lambda x, k: k * x, "units": {"x": "mm/mm"}},
        parameters={"k": {"low": 0, "high": 500}},
    )
    assert found["parameters"]["k"]["mean"] == pytest.approx(3, abs=0.01)
    assert "'x' was converted from mm/mm to % (× 100)." in found["notes"]


def test_a_solver_s_output_is_read_for_the_columns_that_the_study_wants(tmp_path):
    records = [f"*Step = {n}\n*Time = {x}\n*Data = y\n5 0\n6 {2 * x}\n" for n, x in enumerate(X)]
    (tmp_path / "log.txt").write_text("".join(records))

    def read(**keys):
        simulator = {"budget": 20, "output": "log.txt", **keys}
        return problem(simulator=simulator).simulators[0].solver.read_output(tmp_path, {})

    with pytest.raises(RunFailure, match="select = 5"):
        read(columns={"x": "time"})
    np.testing.assert_allclose(read(columns={"x": "time"}, select=6)["y"], 2 * X)
    assert len(read(columns={"x": "item"})) == 2 * len(X)
