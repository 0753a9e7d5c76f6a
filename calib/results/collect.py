"""Turn a sampled posterior into answer."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib import pqmc
from calib.emulation.screening import Screened
from calib.emulation.training import Training
from calib.errors import RunError
from calib.inference.fit import Fit
from calib.inference.statistics import strata
from calib.model.observations import Observations, distinct_rows
from calib.results.predictor import Predictor
from surrogates.picking import evenly

_DRAWS = 1000
_SHOWN_RUNS, _SHOWN_POINTS = 30, 400


def predict_measured(fit: Fit, seed: int) -> tuple[Predictor, pd.DataFrame]:
    """The predictor, and its predictions beside each measurement."""
    posterior, draws = fit.posterior, fit.draws
    data, noise = posterior.data, posterior.noise
    count = int(np.clip(2e7 // data.values.size, 100, _DRAWS))
    unit_free = (draws.points - posterior.box[:, 0]) / np.ptp(posterior.box, axis=1)
    z = draws.points[pqmc.resample(unit_free, draws.weights, count, method="systematic", seed=seed)]
    predictor = Predictor(
        posterior.forward, data, noise.options, fit.mean_theta, posterior.theta(z), {}, np.empty(0)
    )
    simulated = predictor.simulate(data.inputs)
    levels = {}
    for group, hyper in noise.split(posterior.hyper(z)):
        for key, values in group.levels(noise.residuals(group, simulated), hyper, strata(count)).items():
            levels[f"{key}[{group.name}]"] = values
    mean = simulated.mean(axis=0)
    residuals = (
        np.log(data.values / np.maximum(mean, 1e-300)) if noise.options.relative else data.values - mean
    )
    predictor = replace(predictor, levels=levels, misfit=np.sqrt(np.nanmean(residuals**2, axis=0)))

    table = predictor.predict(data.inputs, simulated=simulated)
    outputs = len(data.output_names)
    table.insert(0, "experiment", np.tile(np.array(data.experiments)[data.experiment], outputs))
    table.insert(table.columns.get_loc("at_mean"), "measured", data.values.T.ravel())
    table["residual"] = table["measured"] - table["at_mean"]
    return predictor, table[table["measured"].notna()].reset_index(drop=True)


def plot_tables(
    fit: Fit, predictor: Predictor, runs: Screened | None, training: Training | None
) -> dict[str, pd.DataFrame]:
    """What the plots draw, so that a stored result can draw them with no model at hand."""
    history, data = fit.draws.history, fit.posterior.data
    tables = {"iterations": _iterations(fit)}
    for key, step in (("first_centers", history[0]), ("last_centers", history[-1])):
        tables[key] = pd.DataFrame(fit.posterior.theta(step.centers), columns=fit.names)
    if (curves := _finer_curves(predictor)) is not None:
        tables["curves"] = curves
    if runs and training:
        tables |= {"runs": _some_runs(runs, data, training), "parity": _parity(training, data)}
    return tables


def _iterations(fit: Fit) -> pd.DataFrame:
    """After each iteration: how far the mean was from its final value, and the model's error there."""
    posterior, p = fit.posterior, len(fit.names)
    steps = [step for step in fit.draws.history if np.isfinite(step.mean).all()]
    means = np.array([step.mean[:p] for step in steps])
    table = pd.DataFrame({"evaluations": [step.evaluations for step in steps]})
    table["distance"] = np.sqrt(np.mean(((means - fit.draws.mean[:p]) / fit.sd) ** 2, axis=1))
    try:
        with np.errstate(all="ignore"):
            errors = np.sqrt(
                np.nanmean(
                    (posterior.model.predict(posterior.theta(means)) - posterior.data.values) ** 2, axis=1
                )
            )
    except RunError:  # an early mean can fall where the function is not defined
        errors = np.full((len(means), 1), np.nan)
    table["rmse"] = errors[:, 0] if errors.shape[1] == 1 else np.mean(errors / (errors[-1] + 1e-300), axis=1)
    return table


def _finer_curves(predictor: Predictor) -> pd.DataFrame | None:
    """Bands on a finer grid, where the measured points are too few to draw a smooth curve through."""
    data = predictor.data
    labels = data.condition_labels()
    if (
        data.axis is None
        or labels.max() >= 8
        or len(distinct_rows(data.inputs)[0]) >= 40 * (labels.max() + 1)
    ):
        return None
    grids = []
    for label in np.unique(labels):
        own = data.inputs[labels == label]
        x = np.unique(own[:, data.axis])
        finer = np.interp(np.arange(0, len(x) - 0.99, 1 / -(-80 // len(x))), np.arange(len(x)), x)
        grids.append(np.tile(own[0], (len(finer), 1)))
        grids[-1][:, data.axis] = finer
    try:
        return predictor.predict(np.vstack(grids))
    except RunError:  # a function may be written for the measured points alone
        return None


def _some_runs(runs: Screened, data: Observations, training: Training) -> pd.DataFrame:
    """Some of the raw runs, in long form: a label, the position along the measured curves, and the value."""
    along = data.axis if data.axis is not None else 0 if data.input_names else None
    parameters = training.emulator.parameters
    frames = []
    for number in evenly(len(runs.kept), _SHOWN_RUNS if len(runs.kept[0].inputs) > 1 else _SHOWN_POINTS):
        run = runs.kept[number]
        x = np.zeros(len(run.inputs)) if along is None else run.inputs[:, along]
        rows = np.argsort(x, kind="stable")[evenly(len(x), _SHOWN_POINTS)]
        label = ", ".join(
            f"{name} = {value:.3g}" for name, value in zip(parameters[:2], run.values, strict=False)
        )
        for name, values in zip(data.output_names, run.outputs[rows].T, strict=True):
            frames.append(
                (
                    np.full(len(rows), number),
                    np.full(len(rows), label),
                    np.full(len(rows), name),
                    x[rows],
                    values,
                )
            )
    return pd.DataFrame(
        dict(
            zip(
                ("run", "label", "output", "x", "y"),
                map(np.concatenate, zip(*frames, strict=True)),
                strict=True,
            )
        )
    )


def _parity(training: Training, data: Observations) -> pd.DataFrame:
    n, nodes, _ = training.simulated.shape
    picks = np.random.default_rng(0).choice(n * nodes, min(n * nodes, 1500), replace=False)
    runs, at = np.divmod(picks, nodes)
    frames = [
        pd.DataFrame(
            {
                "output": name,
                "simulated": training.simulated[runs, at, i],
                "left_out": training.left_out[runs, at, i],
            }
        )
        for i, name in enumerate(data.output_names[:12])
    ]
    return pd.concat(frames, ignore_index=True)
