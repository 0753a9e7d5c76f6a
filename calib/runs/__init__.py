"""Running an expensive solver: filling its deck, starting it here or on a cluster, keeping its runs."""

from calib.runs.decks.command import CommandSolver
from calib.runs.execution.runner import Runner, try_run
from calib.runs.function import FunctionSolver
from calib.runs.keys import ClusterKeys, CommandKeys
from calib.runs.run import Run, RunFailure, Solver
from calib.runs.store.export import export_runs
from calib.runs.store.store import RunStore
from calib.user_code.loading import UserCode, load_callable, user_code

__all__ = [
    "ClusterKeys",
    "CommandKeys",
    "CommandSolver",
    "FunctionSolver",
    "Run",
    "RunFailure",
    "RunStore",
    "Runner",
    "Solver",
    "UserCode",
    "export_runs",
    "load_callable",
    "try_run",
    "user_code",
]
