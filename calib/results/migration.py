"""Bringing what earlier releases stored up to the present format."""

from typing import Any

import numpy as np

from calib.experiments.rows import curves_along


def from_format_1(facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Format 1 held one model and one flat table of measurements, which a function got in one call."""
    data, owner = facts.pop("data"), arrays.pop("data.experiment")
    arrays["value"] = arrays["mean"]
    inputs, names = arrays["data.inputs"], {key: data[key] for key in ("input_names", "output_names")}
    facts |= names | {"experiments": [{"name": name, **names, "model": 0} for name in data["experiments"]]}
    for i in range(len(data["experiments"])):
        for key in ("inputs", "values", "sd"):
            arrays[f"experiment{i}.{key}"] = arrays[f"data.{key}"][owner == i]
    facts["decks"] = {}
    facts["models"] = [facts.pop("simulator") | names | {"together": True}]
    for key in [key for key in arrays if key.startswith("simulator.")]:
        arrays[key.replace("simulator", "model0", 1)] = arrays.pop(key)
    if facts["models"][0]["kind"] != "function":
        arrays["model0.floors"] = arrays["model0.unresolved"] = np.zeros(inputs.shape[1])
        arrays["model0.thin_plate"] = np.array(False)
    if adjustment := facts["adjustment"]:
        adjustment["input"] = data["input_names"][adjustment["input"]]

    tables, axis = facts["tables"], (curves_along(inputs) or [0])[0]
    if "runs" in tables:
        along = data["input_names"][axis] if inputs.size else ""
        arrays[f"runs.{len(tables['runs'])}"] = np.full(len(arrays["runs.0"]), along)
        tables["runs"].append("along")
    if "curves" in tables:  # one for each set of conditions; it now belongs to the first experiment at those
        fine = np.column_stack([arrays[f"curves.{i}"] for i in range(inputs.shape[1])])
        same = np.delete(fine[:, None] == inputs, axis, axis=2).all(axis=2)
        arrays[f"curves.{len(tables['curves'])}"] = np.array(data["experiments"])[owner[same.argmax(axis=1)]]
        tables["curves"].append("experiment")
