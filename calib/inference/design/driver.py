"""Carry out a campaign with a solver that can be started from here."""

from calib.errors import InputError, RunError
from calib.inference.design.campaign import Campaign
from calib.progress import Progress
from calib.runs import CommandSolver, Run, Runner, RunStore
from calib.simulators.records import Record
from calib.simulators.solver import Link


def stored_records(link: Link, store: RunStore) -> list[Record]:
    """The store's ended runs that apply to the study, judged."""
    runs = Runner(link.solver, store, link.problem.study.simulator, judge=link.judge).runs()
    return [link.record(run) for run in runs if link.applies(run.values, run.table)]


def still_wanted(link: Link, store: RunStore, ended: int) -> list[tuple[int, dict[str, float]]]:
    """The planned runs that apply and fit the budget. The others are dropped from the plan."""
    pending = store.pending(link.solver.fingerprint)
    room = max(0, (link.problem.study.simulator.budget or 0) - ended)
    wanted = [(number, values) for number, values in pending if link.applies(values)][:room]
    store.discard({number for number, _ in pending} - {number for number, _ in wanted})
    return wanted


def run_campaign(link: Link, store: RunStore, seed: int, progress: Progress) -> Campaign:
    """Run batches until the answer settles or the budget is spent. Runs by hand are only read."""
    campaign, keys = Campaign(link, seed, progress), link.problem.study.simulator
    if keys.kind == "by hand":
        records = stored_records(link, store)
        campaign.catch_up(records)
        if campaign.latest is None:
            raise InputError(
                f"{store.folder} holds {len(records)} run(s) of this study, too few to calibrate with. Use "
                "`calib batch` to get the runs to make, and to hand in their results."
            )
        return campaign

    count = 0

    def report(run: Run) -> None:
        nonlocal count
        count += 1
        progress.advance(count)
        if run.error:
            progress.say(f"Run {run.id} failed: {run.error}")

    with Runner(link.solver, store, keys, judge=link.judge, on_finish=report) as runner:
        records = stored_records(link, store)
        if records:
            progress.say(f"Reusing {len(records)} stored runs.")
        while still_wanted(link, store, len(records)) or store.plan(
            link.solver.fingerprint, campaign.next_batch(records)
        ):
            if isinstance(link.solver, CommandSolver):
                link.solver.check_program()
            count = len(records)
            progress.begin("Running the solver", campaign.budget)
            progress.advance(count)
            runner.finish_pending()
            records = stored_records(link, store)
    campaign.catch_up(records)
    if campaign.latest is None or campaign.latest.runs < len(records):
        reasons = "".join(f"\n  {record.label}: {record.error}" for record in records if record.error)
        raise RunError(f"Too few of the {len(records)} runs in {store.folder} can be used.{reasons[:1000]}")
    return campaign
