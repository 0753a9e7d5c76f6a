"""Whether the sample represents the posterior."""

from calib.results.checks.verdict import Evidence, Verdict, graded

_ADVICE = 'To allow more evaluations, raise budget under [sampler], with method = "auto".'


def sampler(evidence: Evidence) -> Verdict:
    draws, fit = evidence.fit.draws, evidence.fit
    if draws.warnings or draws.ess < 100:
        reasons = " ".join(draws.warnings) or f"The sample is worth only {draws.ess:.0f} independent draws."
        only_nan = draws.nan_count and len(draws.warnings) == 1 and "NaN" in reasons and draws.ess >= 100
        advice = "Those parameter sets count as impossible; make sure that they are." if only_nan else _ADVICE
        return graded(draws.ess < 30, f"{reasons} {advice}")
    if (ess := evidence.estimate.sample.ess) < 100:
        return graded(
            ess < 30,
            f"The widened sample is worth only {ess:.0f} independent draws, so the intervals are rough. "
            "Narrow very wide ranges, or fix parameters that the data do not inform.",
        )
    error = max(draws.mcse[: len(fit.names)] / fit.sd)
    return Verdict(
        "pass",
        f"The sample is worth {draws.ess:,.0f} independent draws, and the means are computed to about "
        f"{error:.1g} of their uncertainty.",
    )
