"""What the checks look at, and what they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from calib.emulation.surrogate import Surrogate
from calib.inference.fit import Fit
from calib.simulators.simulator import Simulator


@dataclass(frozen=True)
class Evidence:
    """Functions that are called directly have no `surrogates`. `settled` is None unless runs were chosen
    here."""

    fit: Fit
    simulators: Sequence[Simulator]
    surrogates: Sequence[Surrogate]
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
