"""Running an expensive solver: filling its deck, starting it here or on a cluster, keeping its runs."""

from calib.simulators.solver.command import CommandSolver
from calib.simulators.solver.export import export_runs
from calib.simulators.solver.function import FunctionSolver
from calib.simulators.solver.keys import ClusterKeys, CommandKeys
from calib.simulators.solver.loading import UserCode, load_callable, user_code
from calib.simulators.solver.run import Run, RunFailure, Solver
from calib.simulators.solver.runner import Runner, try_run
from calib.simulators.solver.store import RunStore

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
