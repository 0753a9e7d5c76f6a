"""Whether the sample represents the posterior."""

from calib.results.checks.verdict import Evidence, Verdict, graded

_ADVICE = 'To allow more evaluations, raise budget under [sampler], with method = "auto".'


def sampler(evidence: Evidence) -> Verdict:
    draws, fit = evidence.fit.draws, evidence.fit
    if draws.warnings or draws.ess < 100:
        others = [warning for warning in draws.warnings if "NaN" not in warning]
        if draws.ess < 100 and not others:
            others = [f"The sample is worth only {draws.ess:.0f} independent draws."]
        sentences = [*others, _ADVICE] if others else []
        # The engine's own advice on NaN is for the author of a log density.
        if any("NaN" in warning for warning in draws.warnings):
            sentences.append(
                f"The model gave NaN or infinity at {draws.nan_count:,} of {draws.evaluations:,} parameter "
                "sets, which count as impossible. If they are, rule them out under [constraints], as in "
                'total = "a + b < 1", or narrow the ranges. If not, mend the model.'
            )
        return graded(draws.ess < 30, " ".join(sentences))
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
