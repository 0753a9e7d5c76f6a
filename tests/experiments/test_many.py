"""Many specimens, offsets, weights, words, and experiments whose inputs differ."""

import numpy as np
import pandas as pd
import pytest

import calib
from tests.helpers import RANGES, X, assert_same_posterior, decay, design, long_table, measured, study
from tests.materials import assert_least_squares

PLAIN = {"noise": {"model": "independent"}}
KEYS = {"inputs": ["x"], "outputs": ["y"]}


def calibrated(experiments, function=decay, budget=None, **tables):
    tables = {"simulator": {"function": function, "budget": budget}, "parameters": RANGES} | PLAIN | tables
    return calib.calibrate(calib.Study(experiment=experiments, **tables))


def test_a_pattern_gives_a_specimen_for_each_file(tmp_path, command, monkeypatch):
    for seed in (10, 2, 1):
        measured(seed=seed).to_csv(tmp_path / f"R{seed}.csv", index=False)
    result = calibrated(KEYS | {"file": f"{tmp_path}/R*.csv"})
    result.save(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/predictions.csv")["experiment"].unique().tolist() == [
        "R1",
        "R2",
        "R10",
    ]
    assert_same_posterior(
        result.summary(), calibrated([KEYS | {"file": measured(seed=s)} for s in (1, 2, 10)]).summary()
    )
    with pytest.raises(calib.InputError, match=r"experiment.file: no file matches .*S\*.csv"):
        calibrated(KEYS | {"file": f"{tmp_path}/S*.csv"})

    monkeypatch.chdir(tmp_path)
    assert command("init", "R1.csv", "R2.csv")[0] == 0
    assert "R2: a path along x; 30 rows compared" in command("check", "study.toml")[1]


def test_a_list_of_conditions_gives_each_file_its_own():
    tables = [measured(seed=T).assign(x=X / T) for T in (1, 2)]
    result = calibrated(
        KEYS | {"file": tables, "conditions": {"T": [1, 2]}}, lambda x, T, a, b: decay(x * T, a, b)
    )
    assert_least_squares(
        result, lambda a, b: np.concatenate([decay(X, a, b) - t.y for t in tables]), (2, 0.8)
    )
    with pytest.raises(calib.InputError, match=r"conditions.T lists 3 value\(s\) for 2 file"):
        calibrated(KEYS | {"file": tables, "conditions": {"T": [1, 2, 3]}})


def test_a_fixed_offset_comes_before_the_window():
    shifted = KEYS | {"file": measured().assign(x=X + 3, y=lambda d: d.y - 1), "offset": {"x": -3, "y": 1}}
    window = {"window": {"x": [0.5, 1.9]}}
    assert_same_posterior(
        calibrated(shifted | window).summary(), calibrated(KEYS | {"file": measured()} | window).summary()
    )


@pytest.mark.parametrize(
    "simulator",
    [
        {"function": decay},
        {"function": decay, "budget": 40},
        {"runs": long_table(x=np.linspace(-0.5, 2.6, 60))},
    ],
)
@pytest.mark.parametrize("name", ["x", "y"])
def test_an_offset_is_inferred_for_each_specimen(name, simulator):
    tables = [measured(seed=seed) for seed in range(3)]
    tables[1][name] += 0.1
    tables[2][name] -= 0.15
    experiments = [
        KEYS | {"file": tables[0]},
        KEYS | {"file": tables[1:], "offset": {name: {"low": -0.3, "high": 0.3}}},
    ]

    def residuals(a, b, *offsets):
        moved = [
            t.assign(**{name: t[name] + offset}) for t, offset in zip(tables, (0, *offsets), strict=True)
        ]
        return np.concatenate([decay(t.x, a, b) - t.y for t in moved])

    result = calibrated(experiments, simulator=simulator)
    assert list(result.summary()["parameters"])[2:] == [f"offset[{name}, specimen {i}]" for i in (1, 2)]
    assert_least_squares(result, residuals, (2, 0.8, -0.1, 0.15))


@pytest.mark.parametrize("noise", [{"model": "independent"}, {"model": "student"}])
def test_a_weight_counts_an_experiment_so_many_times(noise):
    one, other = KEYS | {"file": measured()}, KEYS | {"file": measured(seed=1).assign(y=lambda d: 1.03 * d.y)}
    weighted, repeated = (
        calibrated(e, noise=noise).summary() for e in ([one | {"weight": 2}, other], [one, one, other])
    )
    assert_same_posterior(weighted, repeated)
    ignored, alone = (calibrated(e, noise=noise).summary() for e in ([one, other | {"weight": 0}], one))
    assert_same_posterior(ignored, alone)


@pytest.mark.parametrize("budget", [None, 30])
def test_text_reaches_a_function(budget):
    def model(x, mode, a, b):
        return decay(x, a, b) * {"tension": 1, "shear": 0.5}[mode]

    tables = {"tension": measured(), "shear": measured(seed=1).assign(y=lambda d: d.y - decay(X, 1, 0.8))}
    result = calibrated(
        [KEYS | {"file": t, "conditions": {"mode": m}} for m, t in tables.items()], model, budget
    )
    assert_least_squares(
        result, lambda a, b: np.concatenate([model(X, m, a, b) - t.y for m, t in tables.items()]), (2, 0.8)
    )
    assert result.predict(x=1, mode="shear")["mean"][0] == pytest.approx(decay(1, 1, 0.8), rel=0.03)
    with pytest.raises(calib.InputError, match="Say which to follow"):
        result.predict(x=1)


def mixed(x, g, a, b):
    return {"y": decay(x, a, b), "tau": a * g**b, "peak": np.max(decay(x, a, b))}


@pytest.mark.parametrize("through", ["direct", "budget", "runs"])
def test_experiments_whose_inputs_differ(through, tmp_path):
    g = np.linspace(0.1, 1, 12)
    tau = 2 * g**0.8 + np.random.default_rng(3).normal(0, 0.03, 12)
    experiments = [
        KEYS | {"file": measured(), "sd": 0.03},
        {"file": pd.DataFrame({"g": g, "tau": tau}), "inputs": ["g"], "outputs": ["tau"], "sd": 0.03},
        {"file": pd.DataFrame({"peak": [1.87]}), "outputs": ["peak"], "sd": 0.03},
    ]
    table = long_table(x=X)
    design = table[["a", "b"]].drop_duplicates()
    shear = pd.concat(pd.DataFrame({"a": a, "b": b, "g": g, "tau": a * g**b}) for a, b in design.to_numpy())
    simulator = {
        "direct": {"function": mixed},
        "budget": {"function": mixed, "budget": 30},
        "runs": {"runs": pd.concat([table, shear, design.assign(peak=decay(X[0], design.a, design.b))])},
    }[through]
    result = calibrated(experiments, simulator=simulator)

    def residuals(a, b):
        own = mixed(X, g, a, b)
        return np.concatenate([own["y"] - measured().y, own["tau"] - tau, [own["peak"] - 1.87]])

    assert_least_squares(result, residuals, (2, 0.8), sd=0.03)
    assert result.predict(g=[0.5])["output"].tolist() == ["tau"]
    result.save(tmp_path)
    assert len(calib.load(tmp_path, model=mixed).predict()) == 30 + 12 + 1


def test_an_input_that_matters_cannot_be_left_unsaid():
    shear = {"file": measured().set_axis(["g", "tau"], axis=1), "inputs": ["g"], "outputs": ["tau"]}
    with pytest.raises(calib.InputError, match=r"has no 'g'.*conditions = { g = 0 }"):
        calibrated([KEYS | {"file": measured()}, shear], lambda x, g, a, b: {"y": a * x + g, "tau": b * g})
    with pytest.raises(calib.InputError, match="experiment 2 does not say what 'T' was"):
        calibrated([KEYS | {"file": measured(), "conditions": {"T": 1}}, KEYS | {"file": measured()}])


def test_many_specimens_go_into_small_panels():
    from calib.report.plots.prediction import each_experiment

    result = calib.calibrate(study([measured(seed=seed) for seed in range(10)], **PLAIN))
    assert [ax.texts[0].get_text() for ax in each_experiment(result._answer).sheets[0].axes] == [
        f"specimen {i}" for i in range(1, 11)
    ]


def test_a_field_is_drawn_as_maps():
    from calib.report.plots.prediction import prediction

    table = pd.DataFrame(np.random.default_rng(0).random((80, 3)), columns=["x", "t", "y"])
    table["y"] = decay(table.x, 2, 0.8) * table.t + 0.05 * (table.y - 0.5)
    result = calibrated(
        {"file": table, "inputs": ["x", "t"], "outputs": ["y"]}, lambda x, t, a, b: decay(x, a, b) * t
    )
    maps = [
        ax.collections[0].get_array() for ax in prediction(result._answer).sheets[0].axes if ax.get_title()
    ]
    np.testing.assert_allclose(maps[0], table.y)
    np.testing.assert_allclose(maps[0] - maps[1], maps[2], atol=1e-12)


def test_a_field_from_a_mesh_of_its_own():
    """The nodes are numbered ring by ring, which must not be taken for loops."""

    def bowl(x, t, a, b):
        return a * x + b * t**2

    radius, angle = (
        own.ravel()
        for own in np.meshgrid(np.linspace(0.05, 1.5, 12), np.arange(40) * np.pi / 20, indexing="ij")
    )
    nodes = pd.DataFrame({"x": radius * np.cos(angle), "t": radius * np.sin(angle)})
    runs = pd.concat(nodes.assign(a=a, b=b, y=bowl(nodes.x, nodes.t, a, b)) for a, b in design().to_numpy())
    table = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (300, 3)), columns=["x", "t", "y"])
    table["y"] = bowl(table.x, table.t, 2, 0.8) + 0.05 * table.y
    result = calibrated({"file": table, "inputs": ["x", "t"], "outputs": ["y"]}, simulator={"runs": runs})
    assert_least_squares(result, lambda a, b: bowl(table.x, table.t, a, b) - table.y, (2, 0.8))
