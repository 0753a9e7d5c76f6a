"""The cost of the real drilling study, as ratios to yardsticks timed in the same run.

Run as `python -m benchmarks.speed`, with CALIB_REFERENCE_DATA set.
"""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import problems
from benchmarks.targets import reference_folder
from calib.progress import Progress
from calib.study.problem import prepare


def ratio(
    ours: Callable[[], object], yardstick: Callable[[], object], number: int, repeats: int
) -> tuple[float, float]:
    """The best seconds per call of each, timed in turns."""
    times = np.array(
        [[timeit.timeit(call, number=number) for call in (ours, yardstick)] for _ in range(repeats)]
    )
    best = times.min(axis=0) / number
    return best[0], best[1]


def python(*words: str) -> None:
    subprocess.run([sys.executable, *words], check=True, capture_output=True)


def main() -> None:
    problem = prepare(problems.drilling_study(), Progress())
    posterior = problem.posterior(problem.fit_given(Progress()))
    rng = np.random.default_rng(0)
    points, array = rng.normal([0.755, 0.87, 1.17], 0.01, (64, 3)), -rng.random((96, 332))
    print("| What | Time | Yardstick | Ratio |\n|---|---|---|---|")
    with threadpool_limits(1):
        for count, label in (
            (64, "One posterior evaluation, in a batch of 64"),
            (1, "One posterior evaluation alone"),
        ):
            ours, exp = ratio(partial(posterior.log_density, points[:count]), lambda: np.exp(array), 20, 30)
            print(
                f"| {label} | {ours / count * 1e3:.3f} ms | `np.exp` on 96 × 332 | {ours / count / exp:.1f} |"
            )
    with tempfile.TemporaryDirectory() as out:
        study = reference_folder() / "friction_drilling" / "study.toml"
        ours, imports = ratio(
            lambda: python("-m", "calib", "run", str(study), "--out", out),
            lambda: python("-c", "import sklearn.gaussian_process, pandas, matplotlib.pyplot"),
            1,
            5,
        )
    print(
        f"| `calib run`, plots and report included | {ours:.2f} s | importing scikit-learn's GP, pandas "
        f"and pyplot | {ours / imports:.1f} |"
    )


if __name__ == "__main__":
    main()
