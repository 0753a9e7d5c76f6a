"""Dask workers as jobs of a SLURM or PBS queue."""

import math
import shlex
import shutil
from typing import Any

from dask_jobqueue import PBSCluster, SLURMCluster
from distributed import Status

from calib.errors import InputError, RunError
from calib.runs.keys import ClusterKeys


class JobQueue:
    """A Dask scheduler in this process, and the jobs that give it `workers` workers."""

    def __init__(self, keys: ClusterKeys, workers: int) -> None:
        cluster_class: Any = {"slurm": SLURMCluster, "pbs": PBSCluster}[keys.kind]
        program = shlex.split(cluster_class.job_cls.submit_command)[0]
        if not shutil.which(program):
            raise InputError(
                f"simulator.cluster: cannot find '{program}'. Start calib on a machine that can submit jobs."
            )
        options: dict[str, Any] = {"processes": 1, **(keys.model_extra or {})}
        try:
            options["scheduler_options"] = {
                "dashboard": False,
                "dashboard_address": "127.0.0.1:0",
                **options.get("scheduler_options", {}),
            }
            # One run a worker: the job's cores are for the solver.
            options["worker_extra_args"] = [*options.get("worker_extra_args", []), "--nthreads", "1"]
            self.cluster = cluster_class(**options)
        except (TypeError, ValueError, ImportError, RuntimeError) as error:
            raise InputError(f"simulator.cluster: dask-jobqueue refuses the options: {error}") from error
        self._jobs = math.ceil(workers / options["processes"])

    def submit_missing_jobs(self) -> None:
        """Submit the jobs at first, and later replace those that have ended, as at their wall time."""
        try:
            self.cluster.sync(self._submit)
        except (RuntimeError, ValueError, OSError) as error:
            raise RunError(f"The queue refused a job; check simulator.cluster. {error}") from error

    async def _submit(self) -> None:
        # `scale` would submit in the background, where the queue's refusal is only a logged traceback.
        while len(self.cluster.worker_spec) < self._jobs:
            self.cluster.worker_spec.update(self.cluster.new_worker_spec())
        try:
            await self.cluster
        finally:
            for name, job in list(self.cluster.workers.items()):
                if job.job_id is None:  # Refused, but Dask would go on counting it.
                    del self.cluster.workers[name]
                    job.status = Status.closed
