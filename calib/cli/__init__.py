"""The `calib` command. Each subcommand imports what it needs, so that `calib --help` is instant."""

import io
import sys
import warnings

from calib.cli.commands import app
from calib.errors import CalibrationWarning, InputError, RunError


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 if done, 1 if the work failed, 2 on bad input, 3 if a check failed under --strict."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console must not choke on ± or a user's names
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CalibrationWarning)  # the commands print these themselves
            app(arguments, prog_name="calib")
    except (InputError, RunError, OSError, MemoryError) as error:
        print(f"Error: {str(error) or 'out of memory. Keep fewer rows with a window.'}", file=sys.stderr)
        sys.exit(
            2
            if isinstance(error, InputError | FileNotFoundError | NotADirectoryError | IsADirectoryError)
            else 1
        )
