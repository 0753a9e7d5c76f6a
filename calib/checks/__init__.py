"""Whether an answer can be trusted, and what to do if not."""

from calib.checks.parameters import identifiability, prior_edge
from calib.checks.residuals import residual_correlation
from calib.checks.runs import extrapolation, failed_runs, surrogate_accuracy
from calib.checks.sampler import sampler
from calib.checks.verdict import Evidence

_CHECKS = (
    sampler,
    surrogate_accuracy,
    extrapolation,
    prior_edge,
    identifiability,
    residual_correlation,
    failed_runs,
)


def run_checks(evidence: Evidence) -> list[dict[str, str]]:
    """The `name`, `status` and `message` of every check."""
    return [{"name": check.__name__, **check(evidence)._asdict()} for check in _CHECKS]
