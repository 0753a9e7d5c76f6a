"""A model with memory, through every kind of simulator, against least squares on each test alone."""

import sys

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import calib
from tests.helpers import check
from tests.materials import assert_least_squares, each_alone, experiment, loading, plastic, specimen, study

LOOP, OTHER_LOOP = specimen(loading()), specimen(loading((-0.005, 0.012, -0.012, 0.0), 12), 1)
RISING = [specimen(np.linspace(0, end, 30), seed) for seed, end in enumerate((0.02, 0.012))]
SOLVER = """
import sys
sy, H = map(float, sys.argv[1:3])
tips = [float(line.split(",")[1]) for line in open("deck.txt") if "," in line]
p, rows = 0.0, ["strain,stress"]
for e in [a + (b - a) * i / STEPS for a, b in zip(tips, tips[1:]) for i in range(1, STEPS + 1)]:
    over = 200e3 * (e - p) - H * p
    if abs(over) > sy:
        p += (abs(over) - sy) / (200e3 + H) * (1 if over > 0 else -1)
    rows.append(f"{e:.7e},{200e3 * (e - p):.7e}")
open("out.csv", "w").write("\\n".join(rows))
"""


def deck(folder, text, steps, budget=60):
    (folder / "solver.py").write_text(SOLVER.replace("STEPS", str(steps)))
    (folder / "deck.txt").write_text(text)
    command = [sys.executable, "-S", str(folder / "solver.py"), "{{ sy }}", "{{ H }}"]
    return {"command": command, "templates": [folder / "deck.txt"], "output": "out.csv", "budget": budget}


def runs(strain, count=60):
    design = qmc.scale(qmc.LatinHypercube(2, seed=0).random(count), [270, 6000], [330, 10000])
    tables = [
        pd.DataFrame({"sy": s, "H": h, "strain": strain, "stress": plastic(strain, s, h)}) for s, h in design
    ]
    return {"runs": pd.concat(tables)}


def notes(result):
    return " ".join(result.summary()["notes"])


@pytest.fixture(scope="module")
def looped():
    return calib.calibrate(study(experiment(LOOP)))


def test_a_second_specimen_starts_from_a_virgin_state():
    result = calib.calibrate(study(experiment(RISING)))
    assert_least_squares(result, each_alone(*RISING))
    assert "depends on the rows before" in notes(result)


def test_with_a_budget_the_key_settles_it():
    budgeted = {"function": plastic, "budget": 40}
    assert_least_squares(
        calib.calibrate(study(experiment(RISING, history=True), budgeted)), each_alone(*RISING)
    )


def test_with_a_budget_a_loop_shows_the_memory_for_all():
    result = calib.calibrate(study(experiment([LOOP, *RISING]), {"function": plastic, "budget": 40}))
    assert_least_squares(result, each_alone(LOOP, *RISING))


def test_history_false_joins_the_rows_as_before():
    lengths = set()

    def recorded(strain, sy, H):
        lengths.add(len(strain))
        return sy + H * strain

    calib.calibrate(study(experiment([LOOP, OTHER_LOOP], history=False), {"function": recorded}))
    assert lengths == {len(LOOP) + len(OTHER_LOOP)}


@pytest.mark.parametrize("budget", [None, 40])
def test_rows_that_are_not_compared_are_still_simulated(budget):
    table = LOOP.assign(time=np.arange(len(LOOP)), stress=LOOP.stress.mask(LOOP.index % 3 == 1))
    keys = experiment(table, window={"time": [25, 58]})
    result = calib.calibrate(study(keys, {"function": plastic, "budget": budget}))
    assert_least_squares(
        result, each_alone(table.assign(stress=table.stress.where(table.time.between(25, 58))))
    )


@pytest.mark.parametrize("budget", [None, 40])
def test_a_missing_output_keeps_its_forcing(budget):
    def reservoir(day, rain, k, c):
        stored, flow = 0.0, []
        for r in rain.tolist():
            flow.append(k * (stored + c * r))
            stored += c * r - flow[-1]
        return np.array(flow)

    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": np.arange(60.0), "rain": rng.exponential(1, 60)})
    table["y"] = (reservoir(table.day, table.rain, 0.2, 0.6) + rng.normal(0, 0.03, 60)) * np.where(
        table.day % 2, np.nan, 1
    )
    keys = {"file": table, "inputs": ["day", "rain"], "outputs": ["y"]}
    ranges = {"k": {"low": 0.05, "high": 0.6}, "c": {"low": 0.2, "high": 1.2}}
    result = calib.calibrate(study(keys, {"function": reservoir, "budget": budget}, parameters=ranges))
    assert_least_squares(
        result, lambda k, c: (reservoir(table.day, table.rain, k, c) - table.y).dropna(), (0.2, 0.6)
    )


def test_an_integrator_gets_each_experiment_alone():
    def rising(strain, sy, H):
        if np.any(np.diff(strain) < 0):  # as SciPy's integrators refuse
            raise ValueError("The values in t must be monotonically increasing")
        return sy * (1 - np.exp(-H / 50 * (np.asarray(strain) - strain[0])))

    tables = [
        t.assign(stress=t.stress - plastic(t.strain, 300, 8000) + rising(t.strain, 300, 8000)) for t in RISING
    ]
    result = calib.calibrate(study(experiment(tables), {"function": rising}))
    assert_least_squares(
        result, lambda sy, H: np.concatenate([rising(t.strain, sy, H) - t.stress for t in tables])
    )


def by_position(strain, sy, H):
    return np.where(np.arange(len(strain)) < 30, 1, 0.5) * (sy + H * strain)


def by_restart(strain, sy, H):
    return np.where(np.cumsum(np.diff(strain, prepend=0) < 0) == 0, 1, 0.5) * (sy + H * strain)


def of_fixed_length(strain, sy, H):
    return np.repeat([1, 0.5], 30) * (sy + H * strain)


@pytest.mark.parametrize("function", [by_position, by_restart, of_fixed_length])
def test_a_function_that_needs_all_rows_at_once_still_gets_them(function, tmp_path):
    strain = np.concatenate([t.strain for t in RISING])
    stress = function(strain, 300, 8000) + np.random.default_rng(0).normal(0, 4, 60)
    tables = [pd.DataFrame({"strain": strain, "stress": stress})[rows] for rows in (slice(30), slice(30, 60))]
    result = calib.calibrate(study(experiment(tables), {"function": function}))
    assert_least_squares(result, lambda sy, H: function(strain, sy, H) - stress)


@pytest.mark.parametrize("budget", [None, 40])
def test_a_function_that_cannot_take_rows_outside_the_window(budget):
    def fussy(strain, sy, H):
        if strain.max() > 0.0125:
            raise ValueError("out of range")
        return plastic(strain, sy, H)

    table = LOOP.assign(time=np.arange(len(LOOP)))
    result = calib.calibrate(
        study(experiment(table, window={"time": [0, 55]}), {"function": fussy, "budget": budget})
    )
    assert_least_squares(result, each_alone(LOOP[:56]))


def test_two_loops_with_a_budget_and_their_store(tmp_path):
    own = study(experiment([LOOP, OTHER_LOOP]), {"function": plastic, "budget": 40})
    result = calib.calibrate(own, out=tmp_path)
    assert_least_squares(result, each_alone(LOOP, OTHER_LOOP))
    pd.testing.assert_frame_equal(calib.load(tmp_path).predict(), result.predict())
    finer = loading(steps=40)[:70]
    best = {name: own["mean"] for name, own in result.summary()["parameters"].items()}
    np.testing.assert_allclose(result.predict(strain=finer)["at_mean"], plastic(finer, **best), atol=30)
    with pytest.raises(calib.InputError, match="measured histories only"):
        result.predict(strain=loading((0.003, -0.003, 0.003)))


def test_a_loop_from_a_table_of_runs():
    assert_least_squares(calib.calibrate(study(experiment(LOOP), runs(loading(steps=97)))), each_alone(LOOP))


def test_a_thin_loop_is_not_averaged_away():
    def viscous(strain, sy, H):
        return 1e3 * sy * strain + H / 400 * np.sign(np.diff(strain, prepend=-1))

    strain = loading(steps=40)
    stress = viscous(strain, 300, 8000) + np.random.default_rng(0).normal(0, 4, len(strain))
    keys = experiment(pd.DataFrame({"strain": strain, "stress": stress}))
    result = calib.calibrate(study(keys, {"function": viscous, "budget": 30}))
    assert_least_squares(result, lambda sy, H: viscous(strain, sy, H) - stress)


def test_a_loop_from_a_solver_with_its_own_increments(tmp_path):
    solver = deck(tmp_path, "0, 0\n1, 0.01\n2, -0.01\n3, 0.015", 131)
    assert_least_squares(
        calib.calibrate(study(experiment(LOOP), solver), out=tmp_path / "out"), each_alone(LOOP)
    )


def test_a_deck_takes_each_measured_history(tmp_path):
    own = study(
        experiment([LOOP, OTHER_LOOP]), deck(tmp_path, "*AMPLITUDE\n{{ history }}\n{{ history.end }}", 3, 80)
    )
    assert_least_squares(calib.calibrate(own, out=tmp_path / "out"), each_alone(LOOP, OTHER_LOOP))
    assert {path.read_text().split()[-1] for path in tmp_path.glob("out/runs/*/deck.txt")} == {"60.0", "48.0"}


def test_what_cannot_be_matched_is_refused(tmp_path):
    with pytest.raises(calib.InputError, match=r"1 time\(s\) in it, and 2 in the test \(experiment cyclic\)"):
        calib.calibrate(study(experiment(LOOP, name="cyclic"), runs(loading((0.01, -0.01)), 8)))
    with pytest.raises(calib.InputError, match=r"0 time\(s\) in it, and 2 in the test"):
        calib.calibrate(study(experiment(LOOP), runs(np.linspace(-0.02, 0.02, 50), 8)))
    with pytest.raises(calib.InputError, match="specimen 1 and specimen 2 have 2 and 3 reversals"):
        calib.calibrate(study(experiment([LOOP, OTHER_LOOP]), deck(tmp_path, "", 1)), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_solver_that_gives_one_point(tmp_path):
    with pytest.raises(calib.RunError, match=r"one point only, at strain = 0.02, .* run from 0 to 0.02"):
        calib.calibrate(
            study(experiment(RISING[0]), deck(tmp_path, "0, 0\n1, 0.02", 1)), out=tmp_path / "out"
        )


@pytest.mark.parametrize("through", ["function", "runs"])
def test_a_jump_is_kept(through):
    def dropping(strain, sy, H):
        return np.where(np.arange(len(strain)) <= np.argmax(strain >= 0.01), sy + H * strain, H / 100)

    strain, own = (np.sort(np.append(np.arange(n + 1) / (50 * n), 0.01)) for n in (20, 6))
    stress = dropping(strain, 300, 8000) + np.random.default_rng(0).normal(0, 4, len(strain))
    table = runs(own, 30)["runs"]
    table["stress"] = np.concatenate(
        [dropping(own, s, h) for s, h in table[["sy", "H"]].to_numpy()[:: len(own)]]
    )
    simulator = {"runs": table} if through == "runs" else {"function": dropping, "budget": 30}
    result = calib.calibrate(study(experiment(pd.DataFrame({"strain": strain, "stress": stress})), simulator))
    assert_least_squares(result, lambda sy, H: dropping(strain, sy, H) - stress)


def test_small_cycles_before_the_window_make_no_history():
    strain = np.concatenate([loading((4e-4, 0, 4e-4, 0), 5), np.linspace(0, 0.02, 40)])
    line = {"function": lambda strain, sy, H: sy + H * strain}
    result = calib.calibrate(study(experiment(specimen(strain), window={"strain": [0.003, 1]}), line))
    assert "history" not in notes(result)


def test_a_lone_point_is_no_history(looped):
    with pytest.warns(calib.CalibrationWarning, match="follows a history"):
        looped.predict(strain=0.0)


def test_the_plot_follows_the_loop(looped):
    ax = looped.plot_prediction(ax=matplotlib.figure.Figure().subplots())
    model, measured = ax.get_lines()
    np.testing.assert_array_equal(model.get_xdata(), LOOP.strain)
    np.testing.assert_allclose(model.get_ydata(), measured.get_ydata(), atol=16)
    assert check(looped.summary(), "residual_correlation")["status"] == "pass"
