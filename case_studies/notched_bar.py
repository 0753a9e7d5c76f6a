"""Yield stress and hardening from a notched bar's force–displacement curve, with CalculiX as the solver.

The measurement is synthetic, so the answer can be set beside the values that made it. Needs `ccx`.
"""

import argparse
import sys
from pathlib import Path

import calib

STUDY = Path(__file__).parents[1] / "data" / "tensile" / "study.toml"
TRUTH = {"yield_stress": 355.0, "stress_5": 520.0, "stress_50": 780.0}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/notched_bar"), metavar="DIR")
    options = parser.parse_args()
    result = calib.calibrate(STUDY, out=options.out)
    print(f"{result}\n")
    for name, figures in result.summary()["parameters"].items():
        where = "inside" if figures["q025"] <= TRUTH[name] <= figures["q975"] else "outside"
        print(f"The synthetic measurement was made with {name} = {TRUTH[name]:g} MPa, {where} the interval.")
    print(f"\nReport: {options.out / 'report.html'}")


if __name__ == "__main__":
    try:
        main()
    except (calib.InputError, calib.RunError) as error:
        sys.exit(f"Error: {error}")
