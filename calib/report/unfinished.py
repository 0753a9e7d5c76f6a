"""What is said of a study that is under way."""

from dataclasses import dataclass

from calib.progress import duration
from calib.report.tables import Table, rounded

#: In the head of every unfinished page.
MARK = '<meta name="calib-status" content="unfinished">'


@dataclass(frozen=True)
class Standing:
    """After `runs`, of which `failed` gave nothing. `pace` is in seconds a run, or 0 if that is unknown.

    `values` holds each parameter's best fit and sd.
    """

    runs: int
    failed: int
    left: int
    pace: float
    settled: bool
    values: dict[str, tuple[float, float]]


def outlook(standing: Standing | None, budget: int, running: bool) -> str:
    """The runs that are left, and the time that they take."""
    if standing is None:
        return f"There is no answer yet. The budget is {budget} runs."
    left, failed = standing.left, f" ({standing.failed} failed)" * bool(standing.failed)
    words = f"{standing.runs} runs have ended{failed}. Runs left in the budget: {left}."
    if standing.settled or not left:
        words += " The answer has settled." * standing.settled
        return words + " The final answer and its checks are being worked out." * running
    if standing.pace:
        words += f" At the pace so far, they would take about {duration(max(1, standing.pace * left))}."
    return words + " The study ends sooner if the answer settles."


def values_so_far(standing: Standing, before: Standing | None, units: dict[str, str]) -> Table:
    rows = [
        {"Parameter": name, "Best fit": rounded(value, sd), "± sd": f"± {rounded(sd, sd, value)}"}
        | ({f"After {before.runs} runs": rounded(before.values[name][0], sd)} if before else {})
        | {"Unit": units.get(name, "")}
        for name, (value, sd) in standing.values.items()
    ]
    return Table.of(rows)
