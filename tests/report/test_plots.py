"""What the plots draw, read back from their axes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib
from calib.report.plots.confirmation import confirmation
from calib.report.plots.layout import MOST_PANELS, grid, plot_of, png
from calib.report.plots.prediction import each_experiment, prediction
from calib.report.plots.runs import runs
from calib.report.plots.style import styled
from calib.report.text import confirmation as in_words
from tests.helpers import RANGES, X, decay, long_table, measured, study

pytestmark = pytest.mark.filterwarnings("ignore::calib.CalibrationWarning")
PLAIN = {"noise": {"model": "independent"}, "sampler": {"budget": 1500}}


def answer_of(*arguments, **tables):
    return calib.calibrate(study(*arguments, **PLAIN | tables))._answer


def axes_of(plot):
    return [ax for sheet in plot.sheets for ax in sheet.axes]


def lines_of(ax, marker):
    return [line for line in ax.get_lines() if line.get_marker() == marker and len(line.get_xdata())]


@pytest.fixture(scope="module")
def three_tests():
    tests = [
        {"file": measured(seed=k).assign(y=lambda t, k=k: t.y * k), "conditions": {"k": k}, "name": f"k{k}"}
        | {"inputs": ["x"], "outputs": ["y"], "role": "validation" if k == 3 else "fit"}
        for k in (1, 2, 3)
    ]
    table = pd.concat(long_table(12).assign(k=k, y=lambda t, k=k: t.y * k) for k in (1, 2, 3))
    keys = {"experiment": tests, "simulator": {"runs": table}, "parameters": RANGES}
    return calib.calibrate(calib.Study(**keys, **PLAIN))._answer


def test_bands_of_unlike_tests_get_a_panel_each(three_tests):
    assert not axes_of(prediction(three_tests))[0].collections
    panels = axes_of(each_experiment(three_tests))
    assert [ax.texts[0].get_text() for ax in panels] == ["k1", "k2", "k3 (held out)"]
    assert [len(ax.collections) for ax in panels] == [2, 2, 2]


def test_an_experiment_keeps_its_colour(three_tests):
    colours = [
        [line.get_color() for ax in axes for line in lines_of(ax, "o")]
        for axes in (
            axes_of(prediction(three_tests))[:1],
            axes_of(each_experiment(three_tests)),
            axes_of(runs(three_tests)),
        )
    ]
    assert len(set(colours[0])) == 3
    assert colours[0] == colours[1] == colours[2]


def test_no_legend_covers_data(three_tests):
    with styled():
        for draw in (prediction, each_experiment, runs):
            (sheet,) = draw(three_tests).sheets
            png(sheet)
            box = sheet.legends[0].get_window_extent()
            assert 0 <= box.x0 < box.x1 <= sheet.bbox.x1
            assert not any(box.overlaps(ax.bbox) or ax.get_legend() for ax in sheet.axes)


def test_the_real_run_is_drawn_beside_the_surrogate(three_tests):
    table = three_tests.tables["predictions"]
    table = table.assign(surrogate=table["at_value"], solver=table["at_value"] + 0.01 * table["x"])
    plot = confirmation(replace(three_tests, tables=three_tests.tables | {"confirmation": table}))
    top, gap = axes_of(plot)[2:4]
    solver, surrogate = lines_of(top, "None")
    np.testing.assert_allclose(solver.get_ydata(), table["solver"][table["experiment"] == "k2"])
    np.testing.assert_allclose(solver.get_ydata() - surrogate.get_ydata(), 0.01 * X)
    np.testing.assert_allclose(gap.get_lines()[-1].get_ydata(), 0.01 * X)
    found = {"runs": [9], "distance": 0.2, "rmse": {"y": 0.5}, "gap": {"y": 0.25}}
    assert in_words({"confirmation": found, "units": {"y": "N"}}) == (
        "Solver run 9 was made within 0.2 sd of these values. The real rms error there is 0.5 N in y; the "
        "surrogate's forecast was off by 0.25 N in y."
    )


def test_a_loop_is_followed_and_its_bands_are_unrolled():
    x = np.sin(np.linspace(0, 12, 120))

    def loop(x, a, b):
        return a * x + b * np.sign(np.diff(x, prepend=-1))

    y = loop(x, 2, 0.8) + np.random.default_rng(0).normal(0, 0.03, len(x))
    answer = answer_of(pd.DataFrame({"x": x, "y": y}), simulator={"function": loop})
    ax, (unrolled,) = axes_of(prediction(answer))[0], axes_of(each_experiment(answer))
    np.testing.assert_allclose(ax.get_lines()[0].get_xydata(), np.c_[x, loop(x, *answer.predictor.value)])
    assert (len(ax.collections), len(unrolled.collections)) == (0, 2)
    np.testing.assert_allclose(lines_of(unrolled, "o")[0].get_xydata(), np.c_[np.arange(1, 121), y])


def test_decades_get_a_logarithmic_axis():
    answer = answer_of(measured(np.geomspace(1e-4, 10, 30)))
    assert [ax.get_xscale() for ax in axes_of(prediction(answer))] == ["log", "log"]


def test_a_fracture_is_marked_on_its_curve():
    def breaking(x, a, b):
        return np.where(x < b, a * np.sqrt(x), np.nan)

    tests = [measured(np.linspace(0.02, end, 40), seed=i) for i, end in enumerate((1.0, 1.1))]
    tests = [t.assign(y=t.y - decay(t.x, 2, 0.8) + 2 * np.sqrt(t.x)) for t in tests]
    answer = answer_of(tests, {"fracture": True}, simulator={"function": breaking})
    ax, _ = axes_of(prediction(answer))
    assert [line.get_xdata()[0] for line in lines_of(ax, "x")] == pytest.approx([1.0, 1.1])
    (model,) = lines_of(ax, "D")
    assert model.get_xydata()[0] == pytest.approx([1.05, 2 * 1.05**0.5], abs=0.03)


def test_sheets_fit_a_page_and_say_what_they_leave_out():
    places = []
    plot = plot_of(grid([places.append] * (MOST_PANELS + 4)), "All.")
    assert len(places) == MOST_PANELS
    assert max(sheet.get_figheight() for sheet in plot.sheets) < 9
    assert plot.caption == f"All. Only the first {MOST_PANELS} of {MOST_PANELS + 4} panels are drawn."


def test_loops_of_different_size_do_not_share_a_model_curve():
    t = np.linspace(0, 12, 60)
    tests = [measured(t, seed=k).assign(e=k * np.sin(t)) for k in (1, 2)]
    tests = [own.assign(y=own.y + 2 * own.e) for own in tests]
    answer = answer_of(tests, {"inputs": ["x", "e"]}, simulator={"formula": "a * exp(-b * x) + 2 * e"})
    for ax, own in zip(axes_of(prediction(answer)), tests, strict=True):
        np.testing.assert_allclose(ax.get_lines()[0].get_xydata(), own[["e", "y"]], atol=0.12)


def test_single_numbers_of_unlike_tests_get_a_column_each():
    tests = [
        {"file": pd.DataFrame({"y": [y - 0.01, y + 0.01]}), "outputs": ["y"], "conditions": {"mode": mode}}
        for mode, y in (("pull", 2.0), ("shear", 0.8))
    ]
    simulator = {"function": lambda mode, a, b: a if mode == "pull" else b}
    result = calib.calibrate(calib.Study(experiment=tests, simulator=simulator, parameters=RANGES, **PLAIN))
    top, strip = axes_of(prediction(result._answer))
    assert [label.get_text() for label in strip.get_xticklabels()] == ["y, pull", "y, shear"]
    np.testing.assert_allclose(lines_of(top, "_")[0].get_ydata(), [2, 0.8], atol=0.02)


def test_each_load_case_has_its_own_runs():
    tests = [{"file": measured(), "inputs": ["x"], "outputs": ["y"], "name": n, "simulator": n} for n in "AB"]
    simulators = {"A": {"runs": long_table(8)}, "B": {"runs": long_table(10)}}
    keys = {"experiment": tests, "simulators": simulators, "parameters": RANGES}
    panels = axes_of(runs(calib.calibrate(calib.Study(**keys, **PLAIN))._answer))
    assert [(ax.texts[0].get_text(), len(lines_of(ax, "None"))) for ax in panels] == [("A", 8), ("B", 10)]
