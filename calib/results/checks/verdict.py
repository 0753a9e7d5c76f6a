"""What the checks look at, and what they give."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from calib.emulation.screening import Screened
from calib.emulation.training import Training
from calib.inference.fit import Fit


@dataclass(frozen=True)
class Evidence:
    """`runs` and `training` are None for a function that is called directly; `settled` is None unless the
    runs were chosen here."""

    fit: Fit
    runs: Screened | None = None
    training: Training | None = None
    settled: bool | None = None
    #: How far the last batch of runs moved the answer, in posterior sds.
    moved: float = 0.0


class Verdict(NamedTuple):
    status: str
    message: str


def worst(found: list[Verdict], otherwise: str, most: int = 2) -> Verdict:
    """The gravest few of the problems `found`, or a pass."""
    if not found:
        return Verdict("pass", otherwise)
    found = sorted(found, key=lambda verdict: verdict.status != "fail")
    more = f" ({len(found) - most} more of this kind.)" if len(found) > most else ""
    return Verdict(found[0].status, " ".join(verdict.message for verdict in found[:most]) + more)


def graded(failed: object, message: str) -> Verdict:
    return Verdict("fail" if failed else "warn", message)


def listing(names: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
