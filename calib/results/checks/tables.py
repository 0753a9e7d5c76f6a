"""Whether the study's tables were read as they were meant."""

from calib.results.checks.verdict import Evidence, Verdict


def table_orientation(evidence: Evidence) -> Verdict | None:
    """It is listed only where there is a doubt."""
    doubts = dict.fromkeys(doubt for simulator in evidence.simulators for doubt in simulator.sources.doubts)
    return Verdict("warn", " ".join(doubts)) if doubts else None
