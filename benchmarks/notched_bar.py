"""The CalculiX example, then how often its runs recover the truth from other synthetic measurements.

Run as `python -m benchmarks.notched_bar`, with `ccx` on the PATH.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import calib
from benchmarks.problems import figures
from calib.runs import export_runs
from data.tensile.make_measurement import HERE, NOISE, TRUE_VALUES, simulate

DRAWS = 200


def main() -> None:
    warnings.simplefilter("ignore", calib.CalibrationWarning)
    study = calib.Study.from_file(HERE)
    with tempfile.TemporaryDirectory() as out:
        print(calib.calibrate(study, out=out, progress=False))
        runs = export_runs(Path(out))
    curve, truth, covered = simulate(TRUE_VALUES).iloc[:-1], list(TRUE_VALUES.values()), []
    for seed in range(DRAWS):
        measured = curve.assign(
            force=curve["force"] + np.random.default_rng(seed).normal(0, NOISE, len(curve))
        )
        experiment = {"file": measured, "inputs": ["displacement"], "outputs": ["force"]}
        summary = calib.calibrate(
            study.replace(experiment=experiment, simulator={"runs": runs}), progress=False
        ).summary()
        covered.append((figures(summary, "q025") <= truth) & (truth <= figures(summary, "q975")))
    print(f"\nOver {DRAWS} draws of the noise, {np.mean(covered):.1%} of the 95% intervals hold the truth.")


if __name__ == "__main__":
    main()
