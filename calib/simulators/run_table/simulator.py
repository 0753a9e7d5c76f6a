"""A table of finished runs as the simulator."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.experiments.experiment import Experiment, Experiments
from calib.experiments.load_case import LoadCase, is_cyclic, load_cases
from calib.model.forward import Beyond
from calib.progress import Progress
from calib.simulators.records import Record, narrowed
from calib.simulators.run_table.keys import RunTableKeys
from calib.simulators.run_table.reading import read_runs
from calib.simulators.run_table.text_conditions import words_of
from calib.simulators.simulator import Setup, Simulator, settle_by_loading

_NEAR = 1.5  # on a logarithmic path, a measurement within this factor of the runs' range is still covered


class RunTable(Simulator):
    kind = "runs"

    def __init__(self, setup: Setup, keys: RunTableKeys, progress: Progress) -> None:
        super().__init__(setup)
        self.parameters, self._runs = read_runs(keys, setup, progress)
        self.takes = self.parameters
        covered = [self._covered(e, setup) for e in setup.experiments]
        self.experiments = settle_by_loading(covered, setup.sources)
        self.cases = load_cases(self.experiments, lambda e: is_cyclic(e) and e.setting, setup.adjusted)
        self.records = {case: self._records_of(case, setup.experiments) for case in self.cases}

    def _records_of(self, case: LoadCase, data: Experiments) -> list[Record]:
        runs = self._runs[words_of(case.experiments.each[0])]
        if (case.input_names, case.given_outputs) == (data.input_names, data.given_outputs):
            return runs
        inputs = [data.input_names.index(name) for name in case.input_names]
        outputs = [data.given_outputs.index(name) for name in case.given_outputs]
        return [narrowed(replace(r, inputs=r.inputs[:, inputs], outputs=r.outputs[:, outputs])) for r in runs]

    def _covered(self, experiment: Experiment, setup: Setup) -> Experiment:
        """Decades beyond the runs, a surrogate has nothing to say; such measurements would only spoil the
        fit."""
        name, usable = experiment.shape.axis, [r for r in self._runs[words_of(experiment)] if not r.error]
        if name is None or not experiment.shape.scale.is_log or name == setup.adjusted or not usable:
            return experiment
        x, column = experiment.column(name), setup.experiments.input_names.index(name)
        everything = np.concatenate([run.inputs[:, column] for run in usable])
        low, high = np.nanmin(everything), np.nanmax(everything)
        outside = ((x * _NEAR < low) | (x > high * _NEAR)) & experiment.compared
        if not outside.any() or outside.sum() == experiment.compared.sum():
            return experiment
        before = self.unreached[name].rows if name in self.unreached else outside[:0]
        self.unreached[name] = Beyond(np.append(before, outside[outside]), low, high)
        return replace(experiment, values=np.where(outside[:, None], np.nan, experiment.values))

    def describe(self, trial: bool) -> Iterator[str]:
        usable = [run for runs in self._runs.values() for run in runs if not run.error]
        yield f"a table of {len(usable):,} runs ({sum(len(run.inputs) for run in usable):,} rows)"
