"""Rank calibrations of the same measurements."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError


def rank(summaries: Mapping[str, dict[str, Any]]) -> pd.DataFrame:
    """A row for each named summary, the best supported first."""
    if len(summaries) < 2:
        raise InputError("Give at least two different results to compare.")
    (first, reference), *others = ((name, summary["comparable"]) for name, summary in summaries.items())
    for name, own in others:
        if own["data"] != reference["data"]:
            raise InputError(
                f"{first} and {name} were fitted to different data, so their evidences are not comparable. "
                "Give both studies the same measurements, windows and units."
            )
        if own["unknown_noise_levels"] != reference["unknown_noise_levels"]:
            raise InputError(
                f"{first} and {name} infer different numbers of noise levels, whose priors have no scale, "
                "so their evidences are not comparable. Give both the same sd, variance and noise.shared."
            )
    rows = [
        {"result": name, "log_evidence": summary["sampler"]["log_evidence"]}
        | {f"rmse[{output}]": fit["rmse"] for output, fit in summary["fit"].items()}
        | {"parameters": len(summary["parameters"])}
        | {"checks": ", ".join(check["name"] for check in summary["checks"] if check["status"] != "pass")}
        for name, summary in summaries.items()
    ]
    table = pd.DataFrame(rows).sort_values("log_evidence", ascending=False, ignore_index=True)
    odds = np.exp(table["log_evidence"] - table["log_evidence"].max())
    table.insert(2, "difference", table["log_evidence"] - table["log_evidence"].max())
    table.insert(3, "probability", odds / odds.sum())
    return table
