"""The friction-drilling study of Huang, Joseph and Mak, "Population Quasi-Monte Carlo".

With no flag it runs on a synthetic stand-in, because the published tables are not ours to ship.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pooch

import calib
from surrogates import GaussianProcess

PUBLISHED = (
    "https://raw.githubusercontent.com/BillHuang01/PQMC/b998cb54901a3527dac83a4bef032be9a84d587b/data/"
)
SHA256 = {
    "FEM.csv": "80cdb891dd7dbbcf029e3821635a83b5f1f3a5e84e0e2d94baba68a4c8cbc91f",
    "EXP.csv": "e5d9174d51d5ceaaf8a3a94b64078ecdff3d012760c0ee9d4cf70ecd51791026",
}
STAND_IN = Path(__file__).parents[1] / "data" / "drilling" / "study.toml"


def download(url: str = PUBLISHED, hashes: dict[str, str] = SHA256, cache: Path | None = None) -> Path:
    """Fetch the tables into a cache folder, unless they are there, and verify them."""
    store = pooch.create(cache or pooch.os_cache("pqmc-calib"), url, registry=hashes)
    for name in hashes:
        try:
            store.fetch(name)
        except (OSError, ValueError) as error:
            raise calib.RunError(
                f"Cannot fetch {url}{name}: {error}\nDownload both tables yourself and give --data."
            ) from None
    return store.abspath


def study_of(data: Path | None) -> calib.Study:
    """The paper's model: the stand-in's priors and adjustment, on the published tables if they are given."""
    study = calib.Study.from_file(STAND_IN)
    if data is None:
        print("These data are a synthetic stand-in, made with eta = 0.78, gamma1 = 0.88 and gamma2 = 1.15.")
        print("For the published data, give --data DIR or --download.\n")
        return study
    kept = {"window": {"x": [0, 11]}, "units": {"x": "mm", "force": "N"}}
    return study.replace(
        title="Friction drilling (data of Miller and Shih, 2007)",
        experiment={
            "file": data.absolute() / "EXP.csv",
            "inputs": ["x"],
            "outputs": ["force"],
            "columns": {"force": "z"},
            **kept,
        },
        simulator={"runs": data.absolute() / "FEM.csv", "columns": {"force": "y"}, **kept},
    )


def beside_the_papers(study: calib.Study, result: calib.Result, seed: int) -> str:
    """The intervals of the paper's posterior, which takes the errors for independent, and the widened
    ones."""
    paper = calib.calibrate(study.replace(noise={"model": "independent"}), seed=seed)
    lines = [f"{'95% interval':<14}{'as in the paper':<18}allowing for misfit"]
    for name in result.summary()["parameters"]:
        each = (r.summary()["parameters"][name] for r in (paper, result))
        lines.append(f"{name:<14}" + "    ".join(f"{own['q025']:.3f} to {own['q975']:.3f}" for own in each))
    return "\n".join(lines)


def compare_samplers(result: calib.Result, data: Path | None, out: Path, seed: int) -> None:
    """The paper's comparison, on its posterior written out from the parts."""
    from sampler_comparison import compare

    files = (
        [data / "FEM.csv", data / "EXP.csv"]
        if data
        else [STAND_IN.with_name(n) for n in ("runs.csv", "measured.csv")]
    )
    runs, measured = (calib.read_table(file).query("x <= 11").to_numpy() for file in files)
    surrogate = GaussianProcess(kernel="gaussian", log=True).fit(runs[:, :2], runs[:, 2])
    summary = result.summary()
    scale, box = summary["adjustment"]["scale"], np.array(list(summary["priors"].values()))

    def mse(theta: np.ndarray) -> float:
        travel = scale * theta[1] * (measured[:, 0] / scale) ** theta[2]
        predicted = surrogate.predict(np.column_stack([np.full(len(travel), theta[0]), travel]))
        return float(np.mean((measured[:, 1] - predicted) ** 2))

    def log_density(thetas: np.ndarray) -> np.ndarray:
        below, above = np.maximum(box[:, 0] - thetas, 0), np.maximum(thetas - box[:, 1], 0)
        return (
            -len(measured) / 2 * np.log([mse(t) for t in thetas])
            - below @ [10, 10, 10]
            - above @ [10, 100, 10]
        )

    compare(log_density, box, list(summary["parameters"]), mse, out, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--data", type=Path, metavar="DIR", help="a folder with the published FEM.csv and EXP.csv"
    )
    source.add_argument("--download", action="store_true", help="fetch them from the authors' repository")
    parser.add_argument("--out", type=Path, default=Path("out/friction_drilling"), metavar="DIR")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--models", action="store_true", help="also rank other adjustments and correlated noise"
    )
    parser.add_argument(
        "--samplers", action="store_true", help="also compare PQMC with PMC and MCMC (needs emcee)"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore", calib.CalibrationWarning)  # printing a result shows them

    data = download() if options.download else options.data
    study = study_of(data)
    result = calib.calibrate(study, out=options.out, seed=options.seed)
    print(
        f"{result}\n\n{beside_the_papers(study, result, options.seed)}\n\nReport: "
        f"{options.out / 'report.html'}"
    )

    if options.models and study.adjustment:
        others = {
            "no adjustment": study.replace(adjustment=None),
            "gamma1 only": study.replace(adjustment={"input": "x", "gamma1": study.adjustment.gamma1}),
            "both, correlated noise": study.replace(noise={"model": "correlated"}),
        }
        results = {name: calib.calibrate(other, seed=options.seed) for name, other in others.items()}
        print(
            calib.compare({"both": result, **results}).drop(columns="checks").round(2).to_string(index=False)
        )
    if options.samplers:
        compare_samplers(result, data, options.out, options.seed)


if __name__ == "__main__":
    try:
        main()
    except (calib.InputError, calib.RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, calib.InputError) else 1)
