"""The examples that ship with the package."""

import shutil
from pathlib import Path

from calib.errors import InputError, suggest

_NAMES = ("drilling", "specimens", "cyclic", "tensile")


def write_example(name: str, folder: Path) -> None:
    """Copy an example into `folder`, unless that would overwrite a file that differs."""
    if name not in _NAMES:
        raise InputError(f"There is no example '{name}'. {suggest(name, _NAMES)}")
    here = Path(__file__).parent
    source = here / "example_data" / name  # in a wheel
    if not source.is_dir():
        source = here.parent / "data" / name  # in a checkout
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder.")
    files = sorted(path for path in source.iterdir() if path.is_file())
    for path in files:
        if (folder / path.name).exists() and (folder / path.name).read_bytes() != path.read_bytes():
            raise InputError(f"{folder / path.name} exists and would be overwritten. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in files:
        shutil.copyfile(path, folder / path.name)
