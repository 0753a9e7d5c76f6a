"""Population quasi-Monte Carlo: a log density in, a weighted sample out."""

from .adaptive import sample
from .draws import Draws, NoMassError, SamplerWarning
from .points import lattice
from .published import sample_published
from .resampling import resample
from .support import energy_distance, support_points

__all__ = [
    "Draws",
    "NoMassError",
    "SamplerWarning",
    "energy_distance",
    "lattice",
    "resample",
    "sample",
    "sample_published",
    "support_points",
]
