"""Dask workers as jobs of a SLURM or PBS queue."""

import logging
import math
import re
import shlex
import shutil
import subprocess
import textwrap
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from dask_jobqueue import PBSCluster, SLURMCluster
from distributed import Scheduler, SchedulerPlugin, Status

from calib.errors import InputError, RunError
from calib.runs.execution.job_options import job_options
from calib.runs.folders import last_lines
from calib.runs.keys import ClusterKeys

_log = logging.getLogger(__name__)
_TRIES = 3
# The command that asks about a job, and what it says of one that has ended.
_QUERY = {
    "slurm": (
        ["squeue", "-h", "-o", "%T", "-j"],
        r"Invalid job id|^(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|TIMEOUT)",
    ),
    "pbs": (["qstat", "-f"], r"Unknown Job Id|Job has finished|job_state = [CF]\b"),
}


class JobQueue:
    """A Dask scheduler in this process, and the jobs that give it `workers` workers, until `stack` closes."""

    def __init__(self, keys: ClusterKeys, workers: int, stack: ExitStack) -> None:
        cluster_class: Any = {"slurm": SLURMCluster, "pbs": PBSCluster}[keys.kind]
        program = shlex.split(cluster_class.job_cls.submit_command)[0]
        if not shutil.which(program):
            raise InputError(
                f"simulator.cluster: cannot find '{program}'. Start calib on a machine that can submit jobs."
            )
        try:
            options = job_options(keys, cluster_class.job_cls, stack)
            self.cluster = cluster_class(**options)
        except InputError:
            raise
        except (TypeError, ValueError, ImportError, RuntimeError) as error:
            raise InputError(f"simulator.cluster: dask-jobqueue refuses the options: {error}") from error
        stack.callback(self.cluster.close)
        self._kind, self._jobs = keys.kind, math.ceil(workers / options["processes"])
        self._arrivals = _Arrivals(self.cluster.workers)
        self.cluster.scheduler.add_plugin(self._arrivals)

    def keep_jobs(self) -> str | None:
        """Submit the jobs at first, and later replace those that have ended, as at their wall time.

        Returns why there will never be a worker, if that is so. Raises RunError if a job is refused.
        """
        working = [worker.name for worker in list(self.cluster.scheduler.workers.values())]
        ended = {
            name: job
            for name, job in list(self.cluster.workers.items())
            if not any(_belongs(worker, name) for worker in working) and self._has_ended(job.job_id)
        }
        dead = self._arrivals.dead
        for job in ended.values():
            if job.job_id not in self._arrivals.joined:
                dead.append(job)
                _log.warning("Job %s ended before its worker joined. %s", job.job_id, _log_of(job)[0])
        # Each job gets its tries, and one that is still queued may yet join.
        wanted = min(self._jobs, _TRIES * self._jobs - len(dead))
        try:
            self.cluster.sync(self._replace, list(ended), wanted)
        except (RuntimeError, ValueError, OSError) as error:
            raise RunError(f"The queue refused a job; check simulator.cluster. {error}") from error
        if self.cluster.workers or not dead:
            return None
        where, tail = _log_of(dead[-1])
        return (
            f"{len(dead)} jobs in a row ended before their Dask workers joined, so no more were submitted. "
            f"The last was job {dead[-1].job_id}. {where}\n{textwrap.indent(tail, '    ')}\n"
            "The nodes must have this Python, reach this machine, and read the keys in "
            "simulator.cluster.shared_temp_directory (by default the current folder)."
        )

    def _has_ended(self, job_id: str) -> bool:
        """Ask the queue. If it does not answer, the job is taken to be there."""
        words, ended = _QUERY[self._kind]
        try:
            reply = subprocess.run(
                [*words, job_id], capture_output=True, text=True, errors="replace", timeout=60
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
        is_unlisted = not reply.returncode and not reply.stdout.strip()
        return is_unlisted or bool(re.search(ended, reply.stdout + reply.stderr, re.MULTILINE))

    async def _replace(self, ended: list[str], wanted: int) -> None:
        cluster = self.cluster
        for name in ended:
            if job := cluster.workers.pop(name, None):
                await job.close()
                job.status = Status.closed
        for name in set(cluster.worker_spec) - set(cluster.workers):
            del cluster.worker_spec[name]
        # `scale` would submit in the background, where the queue's refusal is only a logged traceback.
        while len(cluster.worker_spec) < wanted:
            cluster.worker_spec.update(cluster.new_worker_spec())
        try:
            await cluster
        finally:
            for name, job in list(cluster.workers.items()):
                if job.job_id is None:  # Refused, but Dask would go on counting it.
                    del cluster.workers[name]
                    job.status = Status.closed


class _Arrivals(SchedulerPlugin):
    """Keeps the ids of the jobs that have `joined`, and the jobs found `dead` since one last did."""

    def __init__(self, jobs: dict[str, Any]) -> None:
        self._jobs = jobs
        self.joined: set[str] = set()
        self.dead: list[Any] = []

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        name = scheduler.workers[worker].name
        self.joined.update(job.job_id for key, job in self._jobs.items() if _belongs(name, key))
        self.dead = []


def _belongs(worker: object, job: str) -> bool:
    """Say whether a worker of this name is the job's only one, or one of several."""
    return job in (worker, str(worker).rpartition("-")[0])


def _log_of(job: Any) -> tuple[str, str]:
    """Return a sentence that names the job's log, and the log's last lines."""
    folder = Path(job.log_directory or ".").absolute()
    named = re.compile(rf"(?<!\d){job.job_id}(\.(out|err|.*ER|.*OU))?$")
    logs = [path for path in folder.glob(f"*{job.job_id}*") if named.search(path.name) and path.is_file()]
    logs = [path for path in logs if not path.stem.isdigit()]
    if not logs:
        return f"It left no log in {folder}; can the nodes write there?", ""
    log = max(logs, key=lambda path: path.stat().st_size)
    return f"Its log is {log}", last_lines(log)
