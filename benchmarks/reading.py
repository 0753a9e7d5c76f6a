"""How the time to read a file grows with its rows. Run as `python -m benchmarks.reading`."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from calib import read_table

SIZES = (100_000, 1_000_000)


def plain(row: int) -> str:
    return "Time,Travel,Force\n" * (row == 0) + f"{row / 100:.2f},{row % 991 / 8:.3f},{row % 17 * 1.5}\n"


def fatigue(row: int) -> str:
    header = (
        f"\nCyclic Acquisition\t\t\tTime:\t{row / 100:.2f}\tSec\nStored at:\t{row // 50}\tcycle\n"
        "Points:\t50\nTime\tTravel\tForce\nSec\tmm\tkN\n"
    )
    return header * (row % 50 == 0) + f"{row / 100:.2f}\t{row % 991 / 8:.3f}\t{row % 17 * 1.5}\n"


def calculix(row: int) -> str:
    title = f"\n displacements (vx,vy,vz) for set ALL and time  0.{1_000_000 + row}E+01\n\n"
    return title * (row % 100 == 0) + f"{row % 100 + 1:10}{row:14.6E}{-row:14.6E}{0:14.6E}\n"


def nodout(row: int) -> str:
    title = (
        f"\n n o d a l   p r i n t   o u t   f o r   t i m e  s t e p{row:8}   ( at time {row:.7E} )\n\n"
        " nodal point  x-disp     y-disp      z-disp\n"
    )
    return title * (row % 100 == 0) + f"{row % 100 + 1:9} {row:12.5E}{-1 - row:12.5E}{0:12.5E}\n"


FILES = {
    "CSV": plain,
    "MTS, blocks of 50 rows": fatigue,
    "CalculiX, 100 nodes": calculix,
    "nodout, 100 nodes, numbers that touch": nodout,
}


def seconds(read: Callable[[], pd.DataFrame], rows: int) -> float:
    """The least CPU time of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        assert len(read()) == rows
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    print("| File | A million rows against 100,000 | Against pandas on the CSV |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path, yardstick = Path(folder) / "table.txt", 0.0
        for name, line in FILES.items():
            times = []
            for rows in SIZES:
                path.write_text("".join(map(line, range(rows))))
                times.append(seconds(partial(read_table, path), rows))
            yardstick = yardstick or seconds(partial(pd.read_csv, path), SIZES[1])
            print(f"| {name} | {times[1] / times[0]:.1f} | {times[1] / yardstick:.1f} |", flush=True)


if __name__ == "__main__":
    main()
