"""A result as files. model.json and model.npz hold all that is read back, beside summary.json."""

import json
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.model.adjustment import Adjustment
from calib.model.forward import Forward
from calib.model.noise import NoiseOptions
from calib.model.observations import Observations
from calib.results.answer import FORMAT, Answer
from calib.results.predictor import Predictor
from calib.results.stored_model import FUNCTION_COPY, Packed, Stored, pack
from calib.tables import write_table

_DATA_ARRAYS = ("inputs", "values", "sd", "experiment")
_DATA_NAMES = ("input_names", "output_names", "experiments")


def write_data(answer: Answer, folder: Path) -> None:
    predictor = answer.predictor
    forward, packed = predictor.forward, pack(predictor.forward.simulator)
    facts = {
        "format": FORMAT,
        "simulator": packed.facts,
        "free": forward.free,
        "fixed": forward.fixed,
        "adjustment": forward.adjustment and asdict(forward.adjustment),
        "noise": asdict(predictor.options),
        "levels": list(predictor.levels),
        "data": {key: getattr(predictor.data, key) for key in _DATA_NAMES},
        "tables": {name: list(table.columns) for name, table in answer.tables.items()},
    }
    arrays = {
        "theta": answer.theta,
        "weights": answer.weights,
        "mean": predictor.mean,
        "draws": predictor.theta,
        "misfit": predictor.misfit,
    }
    arrays |= {f"levels.{i}": values for i, values in enumerate(predictor.levels.values())}
    arrays |= {f"data.{key}": getattr(predictor.data, key) for key in _DATA_ARRAYS}
    arrays |= {f"simulator.{key}": values for key, values in packed.arrays.items()}
    for name, table in answer.tables.items():
        for i, (_, column) in enumerate(table.items()):
            arrays[f"{name}.{i}"] = (
                column.to_numpy() if column.dtype.kind in "fiu" else np.array(column.tolist(), dtype=str)
            )
    np.savez_compressed(folder / "model.npz", **arrays)  # type: ignore[arg-type]
    for name, content in (("model.json", facts), ("summary.json", answer.summary)):
        (folder / name).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    if packed.source is not None:
        (folder / FUNCTION_COPY).write_bytes(packed.source)
    write_table(answer.samples(), folder / "samples.csv")
    write_table(answer.tables["predictions"], folder / "predictions.csv")


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        version = int(summary["format"])
    except OSError:
        raise InputError(
            f"{folder} is not a result folder: it has no summary.json. Give the --out folder of `calib run`."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder / 'summary.json'} is damaged, or was not written by calib. Run the study again."
        ) from None
    if version > FORMAT:
        raise InputError(
            f"{folder} has format {version}, from a newer calib; this version reads up to format {FORMAT}. "
            "Upgrade calib to open it."
        )
    return summary


def read_answer(folder: Path, model: Any = None) -> Answer:
    summary = read_summary(folder)
    try:
        facts = json.loads((folder / "model.json").read_text(encoding="utf-8"))
        with (folder / "model.npz").open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return _assemble(summary, facts, dict(archive), folder.absolute(), model)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{folder} is incomplete or damaged ({error}). Copy the whole folder, or run the study again."
        ) from None


def _assemble(
    summary: dict[str, Any], facts: dict[str, Any], arrays: dict[str, np.ndarray], folder: Path, model: Any
) -> Answer:
    fields: dict[str, Any] = {key: tuple(facts["data"][key]) for key in _DATA_NAMES}
    fields |= {key: arrays[f"data.{key}"] for key in _DATA_ARRAYS}
    data = Observations(**fields)
    own = {
        key.removeprefix("simulator."): values
        for key, values in arrays.items()
        if key.startswith("simulator.")
    }
    source = (folder / FUNCTION_COPY).read_bytes() if facts["simulator"].get("file") else None
    simulator = Stored(Packed(facts["simulator"], own, source), data, folder, model)
    adjustment = facts["adjustment"] and Adjustment(**facts["adjustment"])
    forward = Forward(simulator, tuple(facts["free"]), facts["fixed"], adjustment)
    levels = {name: arrays[f"levels.{i}"] for i, name in enumerate(facts["levels"])}
    predictor = Predictor(
        forward,
        data,
        NoiseOptions(**facts["noise"]),
        arrays["mean"],
        arrays["draws"],
        levels,
        arrays["misfit"],
    )
    tables = {
        name: pd.DataFrame({column: arrays[f"{name}.{i}"] for i, column in enumerate(columns)})
        for name, columns in facts["tables"].items()
    }
    return Answer(summary, arrays["theta"], arrays["weights"], predictor, tables)
