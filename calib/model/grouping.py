"""Sort the measurements into noise groups, and refuse a noise model that they cannot support."""

import numpy as np
from scipy.spatial.distance import cdist

from calib.errors import InputError
from calib.model.adjustment import Adjustment
from calib.model.covariance import Chain, Cloud
from calib.model.noise import Group, Noise, NoiseOptions
from calib.model.observations import Observations, distinct_rows

_MOST_SCATTERED = 500


def build_noise(data: Observations, options: NoiseOptions, adjustment: Adjustment | None, free: int) -> Noise:
    """One group per output (two, if only some of its sds are known), for `free` parameters."""
    outputs = len(data.output_names)
    members: dict[tuple[str, bool], list[np.ndarray]] = {}
    for output, name in enumerate(data.output_names):
        rows = data.ordered_rows(output)
        if options.relative and data.values[rows, output].min() <= 0:
            raise InputError(
                f"[noise] relative = true needs measurements above zero, but '{name}' goes down to "
                f"{data.values[rows, output].min():g}. Leave those rows out with a window, or remove the key."
            )
        given = np.isfinite(data.sd[rows, output])
        for known in set(given.tolist()):
            label = "all" if options.shared and not known else name
            label += " (sd given)" if known and not given.all() else ""
            members.setdefault((label, known), []).append(rows[given == known] * outputs + output)

    spans = np.ptp(data.inputs, axis=0)
    if adjustment is not None:
        spans[adjustment.input] = adjustment.scale
    spans[spans == 0] = 1.0
    groups = []
    for (name, known), parts in members.items():
        index = np.concatenate(parts)
        values = data.values.ravel()[index]
        if not known:
            _require_enough(name, values, data.inputs[index // outputs], index % outputs, free)
        variances = (data.sd.ravel()[index] / (values if options.relative else 1.0)) ** 2 if known else None
        structure = _structure(name, data, spans, index) if options.model == "correlated" else None
        measured = np.log(values) if options.relative else values
        groups.append(Group(name, index, measured, variances, structure, options))
    return Noise(tuple(groups), options)


def _require_enough(name: str, values: np.ndarray, inputs: np.ndarray, output: np.ndarray, free: int) -> None:
    """If the model can pass through every point, 1/σ² has nothing to stop it, and the intervals collapse."""
    settings = np.column_stack([output, inputs])
    repeats_differ = len(distinct_rows(np.column_stack([settings, values]))[0]) > len(
        distinct_rows(settings)[0]
    )
    if len(values) <= free and not repeats_differ:
        raise InputError(
            f"The output '{name}' has {len(values)} measured value(s) for {free} free parameter(s), too "
            "few to tell its noise from the fit. Give its uncertainty in [experiment], as in sd = 0.5 or "
            'sd = "2%"; or add repeats; or let outputs of one kind share a noise level with [noise] '
            "shared = true."
        )


def _structure(name: str, data: Observations, spans: np.ndarray, index: np.ndarray) -> Chain | Cloud:
    scaled = data.inputs / spans
    rows, output = np.divmod(index, len(data.output_names))
    if not np.ptp(scaled[rows], axis=0).any():
        raise InputError(
            f"[noise] model = \"correlated\" needs an input that varies, but all measurements of '{name}' "
            'are at the same inputs. Use model = "independent".'
        )
    if data.axis is not None:
        same_curve = (np.diff(data.condition_labels()[rows]) == 0) & (np.diff(output) == 0)
        return Chain(
            np.append(np.inf, np.where(same_curve, np.diff(scaled[rows, data.axis]), np.inf)),
            spans[data.axis],
        )
    if len(rows) > _MOST_SCATTERED:
        raise InputError(
            f'[noise] model = "correlated" takes at most {_MOST_SCATTERED} measurements that do not lie on '
            f"curves, and '{name}' has {len(rows):,}. Average the repeats, or keep fewer rows with a window."
        )
    return Cloud(np.where(output[:, None] == output, cdist(scaled[rows], scaled[rows]), np.inf))
