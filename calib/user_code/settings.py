"""The values in a user's own modules that a function depends on, and that their source does not show.

A module is fingerprinted by its file. `config.AREA = 2` in a notebook changes the results and not the file.
"""

import ast
import dis
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from logging import Logger
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from calib.user_code.as_imported import Constant, Imported, Origin, origins
from calib.user_code.fingerprints import fingerprint, is_installed, is_own, reachable

_MUTATORS = {"add", "append", "appendleft", "clear", "extend", "insert", "pop", "setdefault", "update"}


class Setting(NamedTuple):
    """`path` leads from the module to the value, through any classes."""

    module: str
    path: tuple[str, ...]
    value: Any


def settings_of(function: Any, *, with_globals: bool = False) -> list[Setting]:
    """Return the values that the function's code names, and that are not plainly those in the source.

    What the code itself writes to, such as a counter or a cache, is no setting. The globals of functions
    are in their fingerprints anyway, and count only `with_globals`.
    """
    search = _Search(with_globals)
    search.follow(function)
    while waiting := [
        (key, name)
        for key, (space, _) in search.spaces.items()
        for name in search.names.intersection(vars(space))
        if (key, name) not in search.visited and not name.startswith("__")
    ]:
        for key, name in waiting:
            search.visit(key, name)
    settings = [s for s in search.settings if (*s.module.split("."), *s.path)[-2:] not in search.written]
    return sorted(settings, key=lambda setting: setting[:2])


def apply_settings(settings: list[Setting]) -> None:
    """Give this process's modules the values that another's had."""
    for module, (*classes, name), value in settings:
        __import__(module)
        space = sys.modules[module]
        for inner in classes:
            space = getattr(space, inner)
        if fingerprint(getattr(space, name, None)) != fingerprint(value):
            setattr(space, name, value)


class _Search:
    """A space is a module or one of its classes, under the key (module, *classes)."""

    def __init__(self, with_globals: bool) -> None:
        self._with_globals = with_globals
        self.spaces: dict[tuple[str, ...], tuple[Any, dict[str, Origin]]] = {}
        self.visited: set[tuple[tuple[str, ...], str]] = set()
        self.names: set[str] = set()
        self.written: set[tuple[str, ...]] = set()
        self.settings: list[Setting] = []

    def follow(self, thing: Any) -> None:
        for part in reachable(thing):
            if isinstance(part, CodeType):
                self.names.update(part.co_names, (c for c in part.co_consts if isinstance(c, str)))
                self.written.update(_written(part))
                for step in dis.get_instructions(part):
                    if step.opname == "IMPORT_NAME":
                        self._enter(sys.modules.get(step.argval))
            elif isinstance(part, FunctionType) and self._with_globals:
                self._enter(sys.modules.get(part.__module__))
            elif isinstance(part, ModuleType):
                self._enter(part)

    def visit(self, key: tuple[str, ...], name: str) -> None:
        self.visited.add((key, name))
        space, known = self.spaces[key]
        value, origin = vars(space)[name], known.get(name)
        if isinstance(origin, ast.ClassDef) and isinstance(value, type):
            self.spaces[*key, name] = value, origins(origin.body, sys.modules[key[0]])
        if not _is_as_in_source(value, origin):
            self.settings.append(Setting(key[0], (*key[1:], name), value))
        elif isinstance(origin, Imported) and origin.name:
            self.names.add(origin.name)
            self._enter(sys.modules.get(origin.module))
        self.follow(value)

    def _enter(self, module: ModuleType | None) -> None:
        if module is None or (module.__name__,) in self.spaces or not is_own(module):
            return
        if module.__name__.partition(".")[0] in ("__main__", "calib", "surrogates"):
            return
        with suppress(SyntaxError, ValueError, OSError):  # A compiled module has no source.
            body = ast.parse(Path(str(module.__file__)).read_bytes()).body
            self.spaces[module.__name__,] = module, origins(body, module)


def _is_as_in_source(value: Any, origin: Origin) -> bool:
    match origin:
        case Constant():
            return fingerprint(value) == fingerprint(origin.value)
        case Imported(module, str(name)):
            return value is getattr(sys.modules.get(module), name, None)
        case ast.FunctionDef() if isinstance(value, FunctionType) and not origin.decorator_list:
            return value.__name__ == origin.name
        case ast.FunctionDef() | ast.ClassDef():
            return True
    is_library_code = isinstance(value, FunctionType) and is_installed(value.__code__.co_filename)
    return (
        isinstance(value, ModuleType | Logger)
        or inspect.isdatadescriptor(value)
        or (is_library_code and not value.__closure__)
    )


def _written(code: CodeType) -> Iterator[tuple[str, ...]]:
    """Yield (owner, name) for what the code assigns to or changes in place. A global's owner is its file."""
    chains: dict[tuple[Any, Any], list[str]] = {}
    for step in dis.get_instructions(code):
        # In `config.calls.append(1)` and `cache[key] = 1`, each step on the target starts at one place.
        start = (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)
        chain = chains.setdefault(start, [Path(code.co_filename).stem])
        name = step.argval if isinstance(step.argval, str) else None
        if name and step.opname in ("STORE_GLOBAL", "STORE_ATTR"):
            yield chain[-2 if chain[1:][-1:] == [name] else -1], name  # `+=` has loaded it already.
        elif step.opname == "STORE_SUBSCR" or name in _MUTATORS:
            yield tuple(chain[-2:])
        elif name and step.opname.startswith("LOAD_"):
            chain.append(name)
