"""`calib check`: what a study would do, found out without spending its budget."""

import shutil
import tempfile
import textwrap
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from calib.emulation.scales import reasons_against_log, transform_notes
from calib.errors import RunError
from calib.inference.design.campaign import Campaign
from calib.inference.problem import Problem, prepare
from calib.progress import Progress
from calib.runs import CommandSolver, try_run
from calib.simulators.records import describe
from calib.simulators.solver import Link, connect
from calib.study.study import Study


def preview(path: Path, trial: bool) -> Iterator[str]:
    with Progress(True) as progress:
        problem = prepare(Study.from_file(path), progress)
    yield from _measurements(problem)
    yield from _parameters(problem)
    if problem.runs is not None:
        yield from _run_table(problem)
    elif problem.study.simulator.budget:
        yield from _solver(connect(problem), trial)
    else:
        yield from _function(problem)
    noise, sampler = problem.noise, problem.study.sampler
    extras = {"relative": noise.relative, "with the surrogate's error": noise.carried}
    yield "Noise: " + ", ".join([noise.model, *(words for words, chosen in extras.items() if chosen)])
    limit = f", at most {sampler.budget:,} evaluations" if sampler.budget else ""
    yield f"Sampler: {sampler.method}, seed {sampler.seed}{limit}"
    yield from (f"Note: {note}" for note in problem.sources.notes)
    yield "The study is valid."


def _span(problem: Problem, name: str, values: np.ndarray) -> str:
    unit = problem.sources.units.get(name, "")
    return f"{name} from {np.nanmin(values):.5g} to {np.nanmax(values):.5g} {unit}".rstrip()


def _measurements(problem: Problem) -> Iterator[str]:
    data = problem.data
    yield f"Measurements: {len(data.values):,} rows from {', '.join(data.experiments)}"
    for name, values in zip(data.input_names, data.inputs.T, strict=True):
        yield f"  input {_span(problem, name, values)}"
    for name, values, sd in zip(data.output_names, data.values.T, data.sd.T, strict=True):
        yield f"  output {_span(problem, name, values)}" + (", sd given" if np.isfinite(sd).any() else "")


def _parameters(problem: Problem) -> Iterator[str]:
    yield f"Parameters: {len(problem.priors)} to calibrate"
    for name, prior in problem.priors.items():
        soft = " or beyond" if (prior.support != prior.box).any() else ""
        yield f"  {_span(problem, name, prior.value(prior.box))}{soft}"
    if problem.fixed:
        yield f"  fixed: {describe(problem.fixed)}"
    if problem.adjustment:
        yield (
            f"Adjustment: on {problem.data.input_names[problem.adjustment.input]}, with scale "
            f"{problem.adjustment.scale:.10g}"
        )


def _run_table(problem: Problem) -> Iterator[str]:
    runs, outputs = problem.runs, problem.data.output_names
    assert runs is not None
    table = problem.arrange(runs)
    yield (
        f"Simulator: a surrogate of {len(runs.kept):,} runs ({sum(len(run.inputs) for run in runs.kept):,} "
        "rows)"
    )
    for name, values in zip(problem.parameters, table.features.T, strict=False):
        yield f"  {_span(problem, name, values)}"
    yield from (f"  left out: {run.label}: {run.error}" for run in runs.failed[:10])
    if len(runs.failed) > 10:
        yield f"  and {len(runs.failed) - 10:,} more left out"
    yield from (
        f"  {note}"
        for note in (
            *table.notes,
            *transform_notes(outputs, reasons_against_log(table, outputs, problem.training_options())),
        )
    )


def _function(problem: Problem) -> Iterator[str]:
    start = time.perf_counter()
    predicted = problem.try_function()
    seconds = time.perf_counter() - start
    yield f"Simulator: the function, called directly some ten thousand times. One call took {seconds:.2g} s."
    if seconds > 0.05:
        yield "  That will be slow. With budget = 40 under [simulator], it is called 40 times at most."
    for name, values in zip(problem.data.output_names, predicted.T, strict=True):
        span = _span(problem, name, values) if np.isfinite(values).all() else f"NaN or infinity in {name}"
        yield f"  at the middle of the ranges it gives {span}"


def _solver(link: Link, trial: bool) -> Iterator[str]:
    keys, campaign = link.problem.study.simulator, Campaign(link, 0, Progress())
    how = {"command": " ".join(keys.command or ()), "function": "the function"}.get(
        keys.kind, "run by hand, through `calib batch`"
    )
    yield f"Simulator: {how}"
    yield (
        f"  {campaign.first_batch} runs first, then batches of {campaign.batch} until the answer settles; "
        f"{campaign.budget} at most"
    )
    if len(link.conditions) > 1:
        yield f"  the runs take turns among {len(link.conditions)} settings of {', '.join(link.held)}"
    if keys.kind == "by hand":
        return
    if isinstance(link.solver, CommandSolver):
        link.solver.check_program()
    if not trial:
        yield "  --try-run would run it once now"
        return
    values, folder = link.request(link.box.mean(axis=1), 0), Path(tempfile.mkdtemp(prefix="calib-trial-"))
    yield f"  trying {describe(values)}"
    run = try_run(link.solver, values, folder)
    if error := run.error or link.judge(run.table):
        log = f"\nThe end of its log:\n{textwrap.indent(run.log_tail, '    ')}" if run.log_tail else ""
        raise RunError(f"The trial run failed: {error}. Its folder is kept: {folder}{log}")
    shutil.rmtree(folder, ignore_errors=True)
    record, data = link.record(run), link.problem.data
    yield f"  it took {run.seconds:.2g} s and gave {len(record.outputs):,} row(s)"
    for name, column in zip(
        (*data.input_names, *data.output_names), np.hstack([record.inputs, record.outputs]).T, strict=True
    ):
        yield f"    {_span(link.problem, name, column)}"
