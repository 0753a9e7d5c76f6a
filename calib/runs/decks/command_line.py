"""The words of a command that name the user's own files."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath

from calib.runs.decks.inputs import InputFile
from calib.user_code.sources import local_sources, read_file

SCRIPT_SUFFIXES = {".py", ".sh", ".bat", ".cmd", ".ps1", ".m", ".jl", ".r", ".pl", ".tcl", ".jou", ".mac"}


@dataclass
class ResolvedCommand:
    """A command that works from within a run's folder.

    `identity` has one entry a word: what it stands for, wherever the study's folder lies.
    """

    inputs: dict[str, InputFile]
    words: list[str] = field(default_factory=list)
    identity: list[object] = field(default_factory=list)


def resolve_command(
    command: Sequence[str], inputs: dict[str, InputFile], base: Path, output: str | None
) -> ResolvedCommand:
    """Add to `inputs` the files that the command names by a relative path, and point its words at them.

    A compiled program, and whatever is named by an absolute path, is used where it lies.
    """
    resolved = ResolvedCommand(dict(inputs))
    for position, word in enumerate(command):
        identity: object = word
        if position == 0 and sys.platform == "win32":
            word = _with_extension(word, inputs, base)
        path, name, is_program = base / word, PurePath(word).as_posix(), position == 0
        if name == output or (name not in resolved.inputs and not os.path.isfile(path)):
            pass
        elif PurePath(word).is_absolute():
            identity = _identity_in_place(path, base, is_program) if word == identity else identity
        elif (
            name not in resolved.inputs and is_program and b"\0" in _start(path) and not _listed(path, inputs)
        ):
            # It may need the libraries beside it. Named with no extension, it counts as installed.
            word, identity = str(path), read_file(path) if word == identity else identity
        else:
            target = _bring(name, path, resolved.inputs)
            word = word if target == name else target
            if is_program:
                resolved.inputs[target] = replace(resolved.inputs[target], executable=True)
        resolved.words.append(word)
        resolved.identity.append(identity)
    return resolved


def _with_extension(word: str, inputs: dict[str, InputFile], base: Path) -> str:
    """Return "run.bat" for "run" if that is among the inputs, or beside the study and not on the PATH."""
    extensions = [e.lower() for e in os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").split(";") if e]
    listed = {name.lower(): name for name in inputs}
    for extension in extensions:
        if name := listed.get(PurePath(word + extension).as_posix().lower()):
            return name
    folders = [] if os.path.dirname(word) else filter(os.path.isabs, os.get_exec_path())
    if any(os.path.isfile(Path(folder, word + e)) for folder in folders for e in extensions):
        return word
    return next((word + e for e in extensions if os.path.isfile(base / (word + e))), word)


def _bring(name: str, path: Path, inputs: dict[str, InputFile]) -> str:
    """Put the file among the inputs, a Python script with the modules it imports; return its name there."""
    if name not in inputs:
        name = _listed(path, inputs) or "/".join("_up" if part == ".." else part for part in name.split("/"))
        inputs.setdefault(name, InputFile(path, read_file(path), os.access(path, os.X_OK)))
    source = inputs[name].source
    if source.suffix == ".py":
        for module, content in local_sources(source).items():
            if module != source.name:
                beside = (PurePath(name).parent / module).as_posix()
                inputs.setdefault(beside, InputFile(source.parent / module, content))
    return name


def _listed(path: Path, inputs: dict[str, InputFile]) -> str | None:
    return next((name for name, file in inputs.items() if file.source == path), None)


def _identity_in_place(path: Path, base: Path, is_program: bool) -> object:
    if path.suffix == ".py":
        return local_sources(path)
    if path.suffix.lower() in SCRIPT_SUFFIXES or _start(path).startswith(b"#!"):
        return read_file(path)
    return read_file(path) if is_program and path.is_relative_to(base) else str(path)


def _start(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(1024)
    except OSError:
        return b""
