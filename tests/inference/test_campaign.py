import io
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import calib
from tests.helpers import RANGES, assert_same_posterior, check, decay, measured, study, summary, write_study

SOLVER = """
import math, pathlib, sys
a, b, heat = map(float, open("deck.txt").read().split())
with open(sys.argv[1], "a") as calls:
    calls.write("call\\n")
steps = 12 if a > 2.8 else 42  # diverges, and exits 0 all the same
rows = [f"{i / 20},{a * math.exp(-b * heat * i / 20)}" for i in range(steps)]
pathlib.Path("out.csv").write_text("\\n".join(["x,y", *rows]))
"""


@pytest.fixture(scope="module")
def exact():
    return summary()


def budgeted(function=decay, budget=40, **tables):
    return study(simulator={"function": function, "budget": budget}, **tables)


def test_it_stops_early_with_the_exact_answer(exact):
    found = calib.calibrate(budgeted()).summary()
    assert_same_posterior(found, exact)
    assert found["simulator"]["settled"]
    assert found["simulator"]["runs"] == found["simulator"]["history"][-1]["runs"] < 40


def test_too_small_a_budget_is_owned_up_to_and_a_larger_one_builds_on_it(tmp_path):
    from benchmarks.problems import ring_down
    from calib.runs import export_runs

    problem = ring_down()
    data = problem.at([1.2, 12, 0.1]) + np.random.default_rng(0).normal(0, 0.03, 80)
    first = calib.calibrate(
        problem.study(data, {"function": problem.function, "budget": 6}), out=tmp_path
    ).summary()
    assert not first["simulator"]["settled"]
    assert check(first, "surrogate_accuracy")["status"] != "pass"
    before = export_runs(tmp_path)
    second = calib.calibrate(
        problem.study(data, {"function": problem.function, "budget": 50}), out=tmp_path
    ).summary()
    assert second["simulator"]["settled"]
    pd.testing.assert_frame_equal(export_runs(tmp_path)[: len(before)], before)


def test_runs_steer_clear_of_a_failing_region(exact):
    def fragile(x, a, b):
        if b > 1.2:
            raise ArithmeticError("no convergence")
        return decay(x, a, b)

    found = calib.calibrate(budgeted(fragile)).summary()
    assert_same_posterior(found, exact)
    assert all(int(item["run"].split()[1]) <= 15 for item in found["simulator"]["left_out"])
    assert "all with b above" in check(found, "failed_runs")["message"]


@pytest.mark.parametrize(("budget", "repeats"), [(9, 0), (10, 1), (13, 1)])
def test_a_run_that_is_repeated_after_failures_comes_out_of_the_budget(tmp_path, budget, repeats):
    log = tmp_path / "calls"

    def brittle(x, a, b):
        with log.open("a") as file:
            file.write(f"{a},{b}\n")
        if f"{a},{b}" not in log.read_text().split()[:4]:
            raise ArithmeticError("no convergence")
        return decay(x, a, b)

    for _ in range(2):
        found = calib.calibrate(budgeted(brittle, budget, sampler={"budget": 300}), out=tmp_path).summary()
        assert len(log.read_text().split()) == found["simulator"]["runs"] + repeats <= budget


def test_runs_that_failed_by_chance_can_be_made_again(tmp_path):
    flag = tmp_path / "licence server down"

    def flaky(x, a, b):
        if a > 2.8 and flag.exists():  # as one of any first batch is
            raise ConnectionError
        return decay(x, a, b)

    def failures(**options):
        return calib.calibrate(budgeted(flaky, 12), out=tmp_path / "out", **options).summary()["simulator"][
            "failed"
        ]

    flag.touch()
    before = failures()
    flag.unlink()
    assert failures() == before > 0
    assert failures(retry_failed=True) == 0


@pytest.mark.parametrize("seed", range(4))
def test_an_answer_beyond_a_soft_range_is_followed(seed):
    soft = {"parameters": RANGES | {"a": {"low": 0.5, "high": 1.7, "tails": [2, 2]}}}
    assert_same_posterior(calib.calibrate(budgeted(**soft), seed=seed).summary(), summary(**soft))


def test_a_parameter_that_spans_decades():
    wide = {"parameters": RANGES | {"a": {"low": 1e-3, "high": 1e3, "log": True}}}
    assert_same_posterior(calib.calibrate(budgeted(**wide)).summary(), summary(**wide))


def test_a_budgeted_function_under_the_adjustment():
    adjusted = {"adjustment": {"input": "x", "gamma2": {"low": 0.7, "high": 1.3}}}
    assert_same_posterior(calib.calibrate(budgeted(**adjusted)).summary(), summary(**adjusted))


def command_study(folder, heat="1.0"):
    (folder / "solver.py").write_text(SOLVER)
    (folder / "deck.txt").write_text(f"{{{{ a }}}} {{{{ b:10 }}}} {heat}\n")
    words = f"['{sys.executable}', '-S', 'solver.py', '{folder / 'calls'}']"
    return write_study(
        folder, f"command = {words}\ntemplates = ['deck.txt']\noutput = 'out.csv'\nbudget = 40\nworkers = 2"
    )


def test_a_command_resumes_and_reuses_what_still_applies(tmp_path, command, exact):
    path, out = command_study(tmp_path), tmp_path / "out"

    def run():
        """The summary, and how many times the solver was called for it."""
        (tmp_path / "calls").write_text("")
        assert command("run", path, "--out", out)[0] == 0
        return calib.load(out).summary(), len((tmp_path / "calls").read_text().split())

    found, calls = run()
    assert_same_posterior(found, exact)
    assert calls == found["simulator"]["runs"]
    assert "cut short" in check(found, "failed_runs")["message"]
    assert run() == (found, 0)
    assert pd.read_csv(io.StringIO(command("export", out, "--runs")[1]))["run"].nunique() == calls

    measured(seed=5).to_csv(tmp_path / "measured.csv", index=False)
    path.write_text(path.read_text().replace("high = 4", "high = 5"))
    other, more = run()
    assert other["simulator"]["runs"] == calls + more
    assert_same_posterior(other, summary(measured(seed=5)))

    (tmp_path / "deck.txt").write_text("{{ a }} {{ b:10 }} 2.0\n")
    changed, fresh = run()
    assert fresh == changed["simulator"]["runs"]
    assert changed["parameters"]["b"]["mean"] == pytest.approx(other["parameters"]["b"]["mean"] / 2, rel=0.01)


def test_a_study_on_a_dask_cluster(tmp_path, exact):
    distributed = pytest.importorskip("distributed")
    path = command_study(tmp_path)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, local_directory=tmp_path / "w", **options
    ) as cluster:
        path.write_text(path.read_text() + f"scheduler = '{cluster.scheduler_address}'")
        assert_same_posterior(calib.calibrate(path, out=tmp_path / "out", progress=False).summary(), exact)


def test_a_function_on_two_workers(tmp_path, exact):
    path = write_study(tmp_path, 'function = "model.py:decay"\nbudget = 40\nworkers = 2')
    assert_same_posterior(calib.calibrate(path).summary(), exact)


def test_conditions_reach_the_deck(tmp_path):
    experiments = [
        {
            "file": measured(seed=heat).assign(x=lambda d, heat=heat: d.x / heat),
            "inputs": ["x"],
            "outputs": ["y"],
            "conditions": {"heat": heat},
        }
        for heat in (1, 2)
    ]
    by_solver = calib.Study.from_file(command_study(tmp_path, "{{ heat }}")).replace(experiment=experiments)
    direct = by_solver.replace(simulator={"function": lambda x, heat, a, b: decay(x, a, b * heat)})
    assert_same_posterior(calib.calibrate(by_solver).summary(), calib.calibrate(direct).summary(), sds=0.1)
    assert (tmp_path / "calib-runs" / "runs.sqlite").exists()


def test_a_trial_run_and_a_solver_that_never_works(tmp_path, command):
    path = command_study(tmp_path)
    assert "gave 42 row(s)" in command("check", path, "--try-run")[1]
    (tmp_path / "solver.py").write_text("raise SystemExit('no licence')")
    for words in (("check", path, "--try-run"), ("run", path, "--out", tmp_path / "out")):
        status, _, errors = command(*words)
        assert status == 1
        assert "no licence" in errors


def test_batches_handed_back_as_a_table(tmp_path, command, exact):
    path, out = write_study(tmp_path, "budget = 30"), tmp_path / "out"
    assert command("run", path, "--out", out)[0] == 2
    assert command("batch", path, "--out", out)[0] == 0
    x = np.linspace(0, 2, 41)
    while (out / "next_runs.csv").exists():
        wanted = pd.read_csv(out / "next_runs.csv")
        table = pd.concat(
            pd.DataFrame({"run": int(run), "a": a, "x": x, "y": decay(x, a, b)})
            for run, a, b in wanted.to_numpy()
        )
        table.assign(a=table.a * 1.01).to_csv(tmp_path / "back.csv", index=False)
        assert "was to have" in command("batch", path, "--out", out, "--results", tmp_path / "back.csv")[2]
        table.to_csv(tmp_path / "back.csv", index=False)
        status, said, _ = command("batch", path, "--out", out, "--results", tmp_path / "back.csv")
        assert status == 0
    assert "has settled" in said
    assert "Unfinished: the study waits for you" in (out / "report.html").read_text("utf-8")
    assert_same_posterior(calib.calibrate(path, out=out).summary(), exact)


def test_batches_handed_back_in_their_folders(tmp_path, command):
    path, out = (
        write_study(tmp_path, "budget = 30\ntemplates = ['deck.txt']\noutput = 'out.csv'"),
        tmp_path / "out",
    )
    (tmp_path / "deck.txt").write_text("{{ a }} {{ b }}")
    command("batch", path, "--out", out)
    first, second, *rest = sorted((out / "batch").iterdir())
    for folder in rest:
        x = np.linspace(0, 2, 41)
        pd.DataFrame({"x": x, "y": decay(x, *np.loadtxt(folder / "deck.txt"))}).to_csv(
            folder / "out.csv", index=False
        )
    said = command("batch", path, "--out", out, "--failed", int(first.name))[1]
    assert f"Took in {len(rest) + 1} run(s)" in said
    assert pd.read_csv(out / "next_runs.csv")["run"].tolist() == [int(second.name)]


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_calculix_recovers_the_synthetic_flow_curve(tmp_path, command):
    from case_studies.notched_bar import TRUTH

    command("example", "tensile", tmp_path)
    path = tmp_path / "study.toml"
    path.write_text(path.read_text().replace("budget = 40", "budget = 20"))
    found = calib.calibrate(path, out=tmp_path / "out", progress=False).summary()
    for name, value in TRUTH.items():
        assert found["parameters"][name]["q025"] < value < found["parameters"][name]["q975"]
