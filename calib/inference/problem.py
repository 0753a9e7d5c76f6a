"""A study with its tables read: everything that is known before a surrogate is fitted."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calib.emulation.arrangement import Arrangement, arrange
from calib.emulation.options import TrainingOptions
from calib.emulation.screening import Screened, screen
from calib.emulation.training import Training, train
from calib.errors import InputError, RunError
from calib.model.adjustment import Adjustment
from calib.model.forward import Forward, Simulator
from calib.model.grouping import build_noise
from calib.model.noise import NoiseOptions
from calib.model.observations import Observations, distinct_rows
from calib.model.posterior import Posterior
from calib.model.priors import Prior
from calib.progress import Progress
from calib.runs import user_code
from calib.simulators.function import Function, FunctionFile
from calib.simulators.records import Record
from calib.simulators.run_table.reading import read_runs
from calib.study.measurements import read_measurements
from calib.study.study import Study, all_parameters, folder_of, output_names
from calib.tables.sources import Sources, check_names, scales


@dataclass(frozen=True)
class Problem:
    """`parameters` are those that the runs vary. `runs` is set for a run table, `function` for a function."""

    study: Study
    sources: Sources
    data: Observations
    priors: dict[str, Prior]
    fixed: dict[str, float]
    adjustment: Adjustment | None
    noise: NoiseOptions
    parameters: tuple[str, ...]
    runs: Screened | None
    function: Function | None

    def posterior(self, simulator: Simulator, errors: np.ndarray | None = None) -> Posterior:
        """The posterior with this simulator, carrying its `errors` if they are given."""
        forward = Forward(simulator, tuple(self.priors), self.fixed, self.adjustment)
        options = replace(self.noise, carried=errors is not None)
        noise = build_noise(self.data, options, self.adjustment, len(self.priors))
        return Posterior(forward, self.priors, self.data, noise, errors)

    def try_function(self) -> np.ndarray:
        """The function's outputs (n, o) at the middle of the ranges. To fail even there is bad input."""
        assert self.function is not None
        posterior = self.posterior(self.function)
        try:
            with np.errstate(all="ignore"):
                return posterior.model.predict(posterior.theta(posterior.box.mean(axis=1)[None]))[0]
        except RunError as error:
            raise InputError(str(error)) from error.__cause__

    def arrange(self, runs: Screened) -> Arrangement:
        settings = self.study.surrogate
        pointwise = True if settings.theta is not None else None if self.runs else False
        table = arrange(runs, self.data, pointwise=pointwise)
        if self.adjustment and len(table.layout.grid) > 1:
            raise InputError(
                "adjustment: the runs are fields over several inputs; it needs curves or points."
            )
        return table

    def train(self, runs: Screened, progress: Progress) -> Training:
        return train(
            self.arrange(runs), self.parameters, self.data.output_names, self.training_options(), progress
        )

    def training_options(self) -> TrainingOptions:
        settings = self.study.surrogate
        logs = tuple(
            i for i, name in enumerate(self.parameters) if name in self.priors and self.priors[name].log
        )
        return TrainingOptions(
            settings.transform,
            settings.kernel,
            self._fixed_theta(),
            settings.nugget,
            settings.regressor,
            logs,
        )

    def _fixed_theta(self) -> np.ndarray | None:
        """`surrogate.theta` over the parameters and inputs, in their own units."""
        given, names = self.study.surrogate.theta, [*self.parameters, *self.data.input_names]
        if given is None:
            return None
        if set(given) != set(names):
            raise InputError(f"surrogate.theta must give one value for each of {', '.join(names)}.")
        theta = np.array([given[name] for name in names])
        if self.adjustment:  # θ refers to the scaled input
            theta[len(self.parameters) + self.adjustment.input] /= self.adjustment.scale**2
        return theta


def prepare(study: Study, progress: Progress) -> Problem:
    """Read and check all that the study names. No solver is run."""
    given = all_parameters(study)
    sources = Sources(folder_of(study), output_names(study), {n: p.unit for n, p in given.items() if p.unit})
    data = read_measurements(study, sources)
    priors = {name: p.prior() for name, p in given.items() if p.value is None}
    fixed = {name: p.value for name, p in given.items() if p.value is not None}
    parameters = tuple(name for name in study.parameters if name in priors)
    runs = function = None
    if study.simulator.kind == "runs":
        parameters, records = read_runs(study, sources, progress)
        runs = screen(records, data)
        _require_usable(runs, parameters, priors, sources)
    elif study.simulator.function is not None:
        function = _function(study, sources, data)
    direct = function is not None and not study.simulator.budget
    if direct and study.surrogate.model_fields_set:
        sources.note("[surrogate] has no effect: a function with no budget is called directly.")
    noise = NoiseOptions(**study.noise.model_dump(), carried=study.surrogate.uncertainty and not direct)
    adjustment = _adjustment(study, data, runs.kept if runs else [])
    build_noise(data, noise, adjustment, len(priors))  # refuse now what would fail after the solver's runs
    problem = Problem(study, sources, data, priors, fixed, adjustment, noise, parameters, runs, function)
    problem.training_options()
    if direct:
        problem.try_function()
    return problem


def _require_usable(
    runs: Screened, parameters: tuple[str, ...], priors: dict[str, Prior], sources: Sources
) -> None:
    values = np.array([run.values for run in runs.kept]).reshape(len(runs.kept), len(parameters))
    free = [name for name in parameters if name in priors]
    if len(distinct_rows(values)[0]) < (2 if free else 1):
        reasons = "".join(f"\n  {run.label}: {run.error}" for run in runs.failed[:3])
        raise InputError(
            f"simulator.runs: the usable runs have {len(distinct_rows(values)[0])} set(s) of parameter "
            "values, and a surrogate needs at least 2. "
            + (f"{len(runs.failed)} run(s) were left out:{reasons}" if reasons else "Add runs.")
        )
    for name, column in zip(parameters, values.T, strict=True):
        if name in priors and not np.ptp(column):
            sources.note(f"'{name}' is {column[0]:g} in every run, so the runs say nothing of its effect.")


def _function(study: Study, sources: Sources, data: Observations) -> Function:
    keys = study.simulator
    assert keys.function is not None
    names = [*study.parameters, *data.input_names, *data.output_names]
    check_names(keys, names, "simulator")
    code = user_code(keys.function, sources.folder)
    origin = None
    if isinstance(keys.function, str):
        file, _, name = keys.function.rpartition(":")
        path = sources.locate(Path(file), "simulator.function")
        origin = FunctionFile(path.absolute(), name, path.read_bytes())
    conversions = {}
    for name in names:
        factor = scales(keys, data.output_names).get(name, 1.0)
        zero, one = sources.convert(np.array([0.0, factor]), keys.units.get(name), name, "simulator.function")
        if (zero, one) != (0, 1):
            conversions[name] = (float(zero), float(one - zero))
    function = Function(
        code, tuple(study.parameters), data.input_names, data.output_names, conversions, origin
    )
    function.check_signature()
    return function


def _adjustment(study: Study, data: Observations, runs: list[Record]) -> Adjustment | None:
    if study.adjustment is None:
        return None
    column = data.input_names.index(study.adjustment.input)
    largest = max([data.inputs[:, column].max(), *(run.inputs[:, column].max() for run in runs)])
    if largest <= 0:
        raise InputError(
            f"adjustment: '{study.adjustment.input}' is zero everywhere, so there is nothing to adjust."
        )
    return Adjustment(column, study.adjustment.scale or float(largest))
