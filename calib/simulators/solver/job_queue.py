"""Dask workers as jobs of a SLURM or PBS queue."""

import shlex
import shutil
from typing import Any

from dask_jobqueue import PBSCluster, SLURMCluster

from calib.errors import InputError, RunError
from calib.simulators.solver.keys import ClusterKeys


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
        self._workers = workers

    def submit_missing_jobs(self) -> None:
        """Submit the jobs at first, and later replace those that have ended, as at their wall time."""

        async def submit() -> None:
            self.cluster.scale(self._workers)
            await self.cluster

        try:
            self.cluster.sync(submit)
        except (RuntimeError, ValueError, OSError) as error:
            raise RunError(f"The queue refused a job; check simulator.cluster. {error}") from error
