"""Whether the solver runs are good enough for the answer."""

import numpy as np

from calib.emulation.layout import REACH
from calib.emulation.training import Training
from calib.inference.design.placement import near_failure
from calib.results.checks.verdict import Evidence, Verdict, graded, worst

_DIRECT = "The function is called directly, with no surrogate."


def left_out_error(training: Training) -> np.ndarray:
    """Each output's rms error on left-out runs (o,), as a share of its sd over the runs."""
    error = np.sqrt(np.mean((training.left_out - training.simulated) ** 2, axis=(0, 1)))
    spread = np.sqrt(training.simulated.var(axis=0).mean(axis=0))
    return error / np.where(spread > 1e-12 * np.abs(training.simulated).max(axis=(0, 1)), spread, np.inf)


def surrogate_accuracy(evidence: Evidence) -> Verdict:
    """An error of half an sd brings a 95% interval down to 92%."""
    fit, training = evidence.fit, evidence.training
    if training is None:
        return Verdict("pass", _DIRECT)
    errors, outputs = left_out_error(training), fit.posterior.data.output_names
    shift, name = fit.surrogate_shift.max(), fit.names[fit.surrogate_shift.argmax()]
    accuracy = (
        f"The surrogate predicts left-out runs to {errors.max():.1%} of the spread of "
        f"'{outputs[errors.argmax()]}'"
    )
    more = (
        "Add runs near the answer (`calib export --sets` lists some)"
        if evidence.settled is None
        else "Raise simulator.budget"
    )
    if fit.posterior.noise.options.carried:
        if errors.max() > 0.7:
            return Verdict(
                "warn",
                f"{accuracy}, which is hardly better than a guess. The intervals allow for it. {more}.",
            )
        gain = f" {more} to narrow them." if shift > 0.5 else ""
        return Verdict("pass", f"{accuracy}, and its error is included in the intervals.{gain}")
    effect = f"{accuracy}; its error may move {name} by {shift:.2g} times that parameter's sd."
    advice = f"{more}, or include that error in the intervals with uncertainty = true under [surrogate]."
    if shift > 0.5 or (errors.max() > 0.7 and not evidence.settled):
        unsettled = "The answer has not settled. " if evidence.settled is False else ""
        return graded(shift > 2, f"{unsettled}{effect} {advice}")
    if evidence.moved > 1:
        last = (
            "There was no second batch of runs"
            if np.isinf(evidence.moved)
            else f"The last batch of runs still moved it by {evidence.moved:.2g} sd"
        )
        return Verdict("warn", f"The answer has not settled. {last}, so nothing confirms it yet. {more}.")
    return Verdict("pass", effect)


def extrapolation(evidence: Evidence) -> Verdict:
    fit, training = evidence.fit, evidence.training
    if training is None:
        return Verdict("pass", _DIRECT)
    forward, data, found = fit.posterior.forward, fit.posterior.data, []
    ranges = training.emulator.ranges()
    values = forward.columns(fit.theta, training.emulator.parameters)
    for (name, (low, high)), column in zip(ranges.items(), values.T, strict=True):
        # A space-filling design stops half a step short of its box.
        prior = fit.posterior.priors.get(name)
        start, stop, z = map(
            prior.coordinate if prior else np.asarray, (np.asarray(low), np.asarray(high), column)
        )
        margin = max(REACH, min(0.1, 1 / len(np.unique(training.runs)))) * (stop - start) + 1e-9 * abs(stop)
        beyond, weights = (z < start - margin) | (z > stop + margin), fit.draws.weights
        outside, squares = weights[beyond].sum(), weights * (z - weights @ z) ** 2
        # Even a little mass, far out, can make most of the sd.
        if outside > 0.1 or squares[beyond].sum() > 0.4 * squares.sum():
            share = (
                f"{outside:.1%} of the posterior of {name}"
                if name in fit.names
                else f"The fixed value of {name}"
            )
            message = (
                f"{share} lies outside the runs ({low:.4g} to {high:.4g}), where the surrogate is a guess. "
                "Add runs there, or narrow its range."
            )
            found.append(graded(outside > 0.5, message))
    for i, (rows, low, high) in forward.beyond(fit.mean_theta, data.inputs).items():
        message = (
            f"{rows} of {len(data.inputs)} measurements lie beyond the runs' range of "
            f"{data.input_names[i]} ({low:.4g} to {high:.4g}), where the surrogate holds its last value. "
            "Extend the runs, or leave those out with a window."
        )
        found.append(graded(rows > 0.3 * len(data.inputs), message))
    return worst(found, "The answer and the measurements lie within the range of the runs.")


def failed_runs(evidence: Evidence) -> Verdict:
    fit, runs, training = evidence.fit, evidence.runs, evidence.training
    if runs is None or training is None:
        return Verdict("pass", _DIRECT)
    if not runs.failed:
        return Verdict("pass", f"All {len(runs.kept):,} runs could be used.")
    everything = [*runs.kept, *runs.failed]
    done = np.nan_to_num(np.array([run.values for run in everything]))
    failed = np.arange(len(done)) >= len(runs.kept)
    box = np.column_stack([done.min(axis=0), done.max(axis=0)])
    box[np.ptp(box, axis=1) == 0, 1] += 1
    answer = fit.posterior.forward.columns(fit.theta, training.emulator.parameters)
    used = fit.draws.weights > 0
    among = done.size and fit.draws.weights[used] @ near_failure(answer[used], done, failed, box) > 0.5
    first = runs.failed[0]
    where = _region(done, failed, training.emulator.parameters)
    advice = (
        "The answer lies among failed runs, so mend them and run again."
        if among
        else "summary.json lists them all."
    )
    message = (
        f"{len(runs.failed)} of {len(everything)} runs were left out{where}; the first is {first.label}: "
        f"{str(first.error).rstrip('.')}. {advice}"
    )
    return graded(among or failed.mean() > 0.5, message)


def _region(done: np.ndarray, failed: np.ndarray, names: tuple[str, ...]) -> str:
    """Name a threshold of one parameter that separates the failures from the other runs, if there is one."""
    for name, column in zip(names, done.T, strict=True):
        if failed.sum() > 1 and column[failed].min() > column[~failed].max():
            return f", all with {name} above {column[~failed].max():.4g}"
        if failed.sum() > 1 and column[failed].max() < column[~failed].min():
            return f", all with {name} below {column[~failed].min():.4g}"
    return ""
