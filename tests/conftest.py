import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("CALIB_REFERENCE_DATA")
    if not folder:
        pytest.skip("CALIB_REFERENCE_DATA is not set, so the public data sets are not at hand")
    return Path(folder)


@pytest.fixture
def command(capsys):
    """Run the `calib` command in this process, and return its exit status, output and errors."""
    from calib.cli import main

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code or 0, *capsys.readouterr()

    return run
