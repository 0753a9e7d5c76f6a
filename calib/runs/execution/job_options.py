"""What dask-jobqueue is told: the user's options, and those that make its workers fit for a solver."""

import os
import shlex
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Security

from calib.errors import InputError
from calib.runs.keys import ClusterKeys

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def job_options(keys: ClusterKeys, job_class: Any, stack: ExitStack) -> dict[str, Any]:
    """Return the arguments of the cluster's class. Closing `stack` deletes the jobs' keys."""
    options: dict[str, Any] = {"processes": 1, **(keys.model_extra or {})}

    def given(name: str) -> Any:
        return options.get(
            name, dask.config.get(f"jobqueue.{options.get('config_name', keys.kind)}.{name}", None)
        )

    options["scheduler_options"] = {
        "dashboard": False,
        "dashboard_address": "127.0.0.1:0",
        **(given("scheduler_options") or {}),
    }
    # One run a worker: the job's cores are for the solver. Dask sets these variables to 1 if they are unset.
    options["worker_extra_args"] = [
        *("--dashboard-address", "127.0.0.1:0"),
        *(given("worker_extra_args") or ()),
        *("--nthreads", "1"),
    ]
    threads = max(1, int(given("job_cpu") or given("cores") or 1) // options["processes"])
    options["job_script_prologue"] = [
        *(f"export {name}={threads}" for name in _THREAD_VARIABLES),
        *(given("job_script_prologue") or given("env_extra") or ()),
    ]

    has_own_protocol = "protocol" in options or "protocol" in options["scheduler_options"]
    security = options.pop("security", not has_own_protocol)
    if not isinstance(security, bool):  # Dask's own object, from Python.
        options["security"] = security
    elif security:
        folder = os.path.expanduser(os.path.expandvars(given("shared_temp_directory") or "."))
        options |= {"security": _credentials(folder, stack), "job_cls": _quoting(job_class)}
    return options


def _credentials(parent: str, stack: ExitStack) -> Security:
    """Return a new key and certificate, in a folder that only this user can read."""
    try:
        made = Security.temporary().get_tls_config_for_role("worker")
        folder = stack.enter_context(TemporaryDirectory(prefix=".calib-keys-", dir=os.path.abspath(parent)))
        key, certificate = Path(folder, "key.pem"), Path(folder, "certificate.pem")
        key.write_text(made["key"])
        certificate.write_text(made["cert"])
    except ImportError:
        raise InputError(
            "simulator.cluster: encrypting the connection to the jobs needs the package `cryptography`. "
            "Install calib with its `cluster` extra: pqmc-calib[cluster]."
        ) from None
    except OSError as error:
        raise InputError(
            f"simulator.cluster: cannot write the jobs' temporary keys to {os.path.abspath(parent)}: "
            f"{error.strerror}. Set shared_temp_directory to a folder of yours that the nodes can read."
        ) from None
    files: dict[str, Any] = {"tls_ca_file": str(certificate)}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_key": str(key), f"tls_{role}_cert": str(certificate)}
    return Security(require_encryption=True, **files)


def _quoting(job_class: Any) -> Any:
    """Return a kind of job whose keys may lie in a folder with a space in its name."""

    class Job(job_class):
        def __init__(
            self, *arguments: Any, security: Any, worker_extra_args: list[str], **options: Any
        ) -> None:
            files, words = security.get_tls_config_for_role("worker"), list(worker_extra_args)
            for key in ("ca_file", "cert", "key"):
                words += [f"--tls-{key.replace('_', '-')}", shlex.quote(files[key])]
            super().__init__(*arguments, worker_extra_args=words, **options)

    Job.__name__ = job_class.__name__  # It appears in dask-jobqueue's messages.
    return Job
