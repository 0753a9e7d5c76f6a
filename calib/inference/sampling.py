"""Hand a posterior to the engine."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from calib import pqmc
from calib.errors import RunError
from calib.inference.fit import Fit
from calib.inference.landscape import HeldNoise
from calib.inference.modes import Mode
from calib.model.posterior import Posterior

# The paper's drilling settings, with σ as a share of each prior's range.
_PROPOSALS, _ITERATIONS, _DRAWS, _SIGMA = 13, 7, 7, 0.4

NO_MASS = (
    "The model gave NaN or infinity for every parameter set that was tried. Check that it gives a number at "
    "every measured input (zero included), and that the parameters' ranges are right."
)
Peaks = Sequence[tuple[np.ndarray, np.ndarray]]


def sample_posterior(
    posterior: Posterior,
    *,
    seed: int,
    method: str = "auto",
    budget: int | None = None,
    peaks: Peaks = (),
    progress: Callable[[int], None] | None = None,
) -> pqmc.Draws:
    """`peaks`, from `as_peaks`, spare the engine its search."""
    with engine():
        if method == "auto":
            return pqmc.sample(
                posterior.log_density, posterior.box, budget=budget, seed=seed, peaks=peaks, progress=progress
            )
        return _published(posterior, budget, seed, progress)


def rough_fit(posterior: Posterior, seed: int, peaks: Peaks = ()) -> Fit:
    """A fit at a fixed cost, good enough to steer by."""
    budget = 1500 * (len(posterior.box) + 1)
    return Fit(posterior, sample_posterior(posterior, seed=seed, budget=budget, peaks=peaks))


def as_peaks(posterior: Posterior, modes: Sequence[Mode]) -> Peaks:
    """The modes as the engine takes them, with the noise's hyperparameters that suit each."""
    landscape = HeldNoise.of(posterior)
    spread = 0.02 * np.ptp(posterior.box[len(posterior.priors) :], axis=1)
    return [(np.append(m.z, landscape.tuned(m.z).hyper), block_diag(m.root, *spread)) for m in modes]


@contextmanager
def engine() -> Iterator[None]:
    """Leave the engine's warnings to the `sampler` check, and word its error for a study."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pqmc.SamplerWarning)
        try:
            yield
        except pqmc.NoMassError:
            raise RunError(NO_MASS) from None


def _published(
    posterior: Posterior, budget: int | None, seed: int, progress: Callable[[int], None] | None
) -> pqmc.Draws:
    """The paper's proposals are spheres, so it runs in the unit box, where the parameters' units drop out."""
    low, width = posterior.box[:, 0], np.ptp(posterior.box, axis=1)
    draws = pqmc.sample_published(
        lambda u: posterior.log_density(low + width * u),
        pqmc.lattice(_PROPOSALS, np.tile([0.0, 1.0], (len(low), 1))),
        sigma=_SIGMA,
        draws_per_proposal=budget // (_PROPOSALS * _ITERATIONS) if budget else _DRAWS,
        iterations=_ITERATIONS,
        seed=seed,
        progress=progress,
    )
    history = tuple(
        replace(step, centers=low + width * step.centers, mean=low + width * step.mean)
        for step in draws.history
    )
    moved = {name: low + width * getattr(draws, name) for name in ("points", "mean", "best")}
    log_evidence = draws.log_evidence + float(np.log(width).sum())
    return replace(draws, **moved, mcse=width * draws.mcse, log_evidence=log_evidence, history=history)
