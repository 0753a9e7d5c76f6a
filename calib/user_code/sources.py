"""Finding the modules beside a user's Python file that it imports."""

import ast
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from calib.errors import InputError


def read_file(path: Path) -> bytes:
    """Return the content of one of the user's files."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}.") from None


def local_sources(script: Path) -> dict[str, bytes]:
    """Return `script` and all that it imports from its folder, directly or not, by path from that folder."""
    root = script.parent
    sources: dict[str, bytes] = {}
    waiting = [script]
    while waiting:
        path = waiting.pop()
        relative = path.relative_to(root)
        if relative.as_posix() not in sources:
            sources[relative.as_posix()] = content = read_file(path)
            for module in _imports(content, relative.parent.parts):
                waiting.extend(_files_of(module, root))
    return dict(sorted(sources.items()))


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Yield, split at the dots, every name that the source's import statements may load as a module."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # Compiled, or written for another Python; whoever runs it reports a real mistake.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else ()
            module = start + tuple(node.module.split(".") if node.module else ())
            yield from ((*module, alias.name) for alias in node.names)


def _files_of(module: tuple[str, ...], root: Path) -> Iterator[Path]:
    """Yield the files under `root` that importing `module` would run."""
    for name in module:
        endings = ("/__init__.py", ".py", *EXTENSION_SUFFIXES)
        yield from (path for ending in endings if (path := root / f"{name}{ending}").is_file())
        root /= name
