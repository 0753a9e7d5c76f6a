"""Whether the solver runs are good enough for the answer."""

from collections.abc import Iterator, Sequence

import numpy as np

from calib.emulation.screening import Screened
from calib.emulation.surrogate import Surrogate
from calib.experiments.matching import REACH
from calib.inference.design.placement import near_failure
from calib.inference.fit import Fit
from calib.results.checks.verdict import Evidence, Verdict, graded, worst

_DIRECT = "The function is called directly, with no surrogate."


def left_out_error(surrogates: Sequence[Surrogate]) -> dict[str, float]:
    """Each output's rms error on left-out runs, as a share of its sd over the runs; in its worst load
    case."""
    found: dict[str, float] = {}
    for training in (surrogate.training for surrogate in surrogates):
        error = np.sqrt(np.mean((training.left_out - training.simulated) ** 2, axis=(0, 1)))
        spread = np.sqrt(training.simulated.var(axis=0).mean(axis=0))
        error /= np.where(spread > 1e-12 * np.abs(training.simulated).max(axis=(0, 1)), spread, np.inf)
        for name, share in zip(training.emulator.output_names, error.tolist(), strict=True):
            found[name] = max(share, found.get(name, 0.0))
    return found


def surrogate_accuracy(evidence: Evidence) -> Verdict:
    """An error of half an sd brings a 95% interval down to 92%."""
    fit, by_output = evidence.fit, left_out_error(evidence.surrogates)
    if not evidence.surrogates:
        return Verdict("pass", _DIRECT)
    errors, outputs = np.array(list(by_output.values())), list(by_output)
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
    if not evidence.surrogates:
        return Verdict("pass", _DIRECT)
    fit = evidence.fit
    found = [verdict for surrogate in evidence.surrogates for verdict in _outside_the_runs(fit, surrogate)]
    compared = np.isfinite(fit.posterior.data.values).any(axis=1)
    for name, (rows, low, high) in fit.posterior.model.beyond(fit.mean_theta).items():
        if count := np.sum(rows & compared):
            message = (
                f"{count} of {compared.sum()} measurements lie beyond the runs' range of {name} ({low:.4g} "
                f"to {high:.4g}), where the surrogate holds its last value. Extend the runs, or leave those "
                "out with a window."
            )
            found.append(graded(count > 0.3 * compared.sum(), message))
    for name, (rows, low, high) in (item for s in evidence.simulators for item in s.unreached.items()):
        total = len(rows) + compared.sum()
        message = (
            f"{len(rows)} of {total} measurements lie beyond the runs' range of {name} ({low:.4g} to "
            f"{high:.4g}), so the answer rests on the others alone. Extend the runs, or leave those out with "
            "a window."
        )
        found.append(graded(len(rows) > 0.3 * total, message))
    return worst(
        list(dict.fromkeys(found)), "The answer and the measurements lie within the range of the runs."
    )


def _outside_the_runs(fit: Fit, surrogate: Surrogate) -> Iterator[Verdict]:
    forward, training = fit.posterior.forward, surrogate.training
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
            yield graded(outside > 0.5, message)


def failed_runs(evidence: Evidence) -> Verdict:
    each = [surrogate.runs for surrogate in evidence.surrogates]
    if not each:
        return Verdict("pass", _DIRECT)
    found = list(dict.fromkeys(_failures(evidence.fit, runs) for runs in each if runs.failed))
    return worst(found, f"All {len({run.label for runs in each for run in runs.kept}):,} runs could be used.")


def _failures(fit: Fit, runs: Screened) -> Verdict:
    everything = [*runs.kept, *runs.failed]
    done = np.nan_to_num(np.array([run.values for run in everything]))
    failed = np.arange(len(done)) >= len(runs.kept)
    box = np.column_stack([done.min(axis=0), done.max(axis=0)])
    box[np.ptp(box, axis=1) == 0, 1] += 1
    answer = fit.posterior.forward.columns(fit.theta, runs.parameters)
    used = fit.draws.weights > 0
    among = done.size and fit.draws.weights[used] @ near_failure(answer[used], done, failed, box) > 0.5
    first = runs.failed[0]
    where = _region(done, failed, runs.parameters)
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
