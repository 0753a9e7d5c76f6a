"""What every kind of simulator offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calib.experiments.experiment import Experiment, Experiments
from calib.experiments.load_case import LoadCase
from calib.model.adjustment import Adjustment
from calib.model.forward import Beyond, Model
from calib.model.priors import Prior
from calib.simulators.records import Record
from calib.tables.sources import Sources


@dataclass(frozen=True)
class Setup:
    """What a simulator is built for. `name` is empty for the study's `[simulator]`.

    `parameters` are those of `[parameters]`, in order; `priors` and `fixed` also hold the adjustment's and
    the offsets'. With `shared`, there are other simulators, so this one need not take every parameter.
    """

    name: str
    experiments: Experiments
    parameters: tuple[str, ...]
    priors: dict[str, Prior]
    fixed: dict[str, float]
    adjustment: Adjustment | None
    sources: Sources
    shared: bool = False

    @property
    def place(self) -> str:
        """Its table in the study file."""
        return f"simulators.{self.name}" if self.name else "simulator"

    @property
    def adjusted(self) -> str | None:
        return self.adjustment.input if self.adjustment else None

    def values_at(self, shares: np.ndarray) -> dict[str, float]:
        """The parameters at these shares (p,) of their ranges."""
        free = {
            name: float(prior.value(prior.box[0] + share * np.ptp(prior.box)))
            for (name, prior), share in zip(self.priors.items(), shares, strict=True)
        }
        return free | self.fixed


class Simulator(ABC):
    """A simulator with its `experiments`, whose histories are settled by now.

    It answers for them itself (`model`), or through a surrogate for each of its load `cases`. Those are
    fitted to the `records` that it comes with, or to runs made within its `budget`. `parameters` are those
    whose values its runs hold, and `takes` all that it is given. `unreached` lists measurements that were
    left out because no run comes near them.
    """

    kind: str
    experiments: Experiments
    parameters: tuple[str, ...]
    takes: tuple[str, ...]
    model: Model | None = None
    cases: tuple[LoadCase, ...] = ()
    budget: int = 0

    def __init__(self, setup: Setup) -> None:
        self.name, self.place, self.sources = setup.name, setup.place, setup.sources
        self.records: dict[LoadCase, list[Record]] = {}
        self.unreached: dict[str, Beyond] = {}

    @abstractmethod
    def describe(self, trial: bool) -> Iterator[str]:
        """The lines of `calib check`. With `trial`, a solver is run once."""

    def span(self, name: str, values: np.ndarray) -> str:
        return span(name, values, self.sources)


def span(name: str, values: np.ndarray, sources: Sources) -> str:
    """As in "x from 0 to 11 mm"."""
    unit = sources.units.get(name, "")
    return f"{name} from {np.nanmin(values):.5g} to {np.nanmax(values):.5g} {unit}".rstrip()


def settle_by_loading(experiments: Sequence[Experiment], sources: Sources) -> Experiments:
    """Unless the study says otherwise, an experiment is a history if its loading reverses."""
    found = [e.name for e in experiments if e.history is None and e.turns_back]
    if found:
        sources.note(
            f"{some(found)}: the loading reverses, so the rows are taken as a history that the model follows "
            "from the first. If the model has no memory, set history = false."
        )
    return Experiments.of([e.settled(bool(e.history) or e.name in found) for e in experiments])


def some(names: Sequence[str]) -> str:
    """The first few experiments' names."""
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
