"""Digests of data and of Python callables that stay the same from one process to the next."""

import copyreg
import hashlib
import logging
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from calib.user_code.sources import local_sources


def fingerprint(*things: Any) -> str:
    """Return a digest of what the things hold.

    A function holds its code, its defaults, its closure and the globals that it names. Installed libraries
    count by name only, and what cannot be looked into (an open file, a lock) by its type.
    """
    return _digest(things, {}).hex()


def reachable(thing: Any) -> list[Any]:
    """Return all that the thing's fingerprint looks at."""
    seen: dict[int, tuple[Any, bytes]] = {}
    _digest(thing, seen)
    return [part for part, _ in seen.values()]


def _digest(thing: Any, seen: dict[int, tuple[Any, bytes]]) -> bytes:
    if id(thing) not in seen:
        seen[id(thing)] = thing, b"cycle"  # Holding the object keeps its id from being reused.
        digest = hashlib.sha256(type(thing).__name__.encode())
        if isinstance(thing, bytes | bytearray):
            digest.update(thing)
        elif thing is None or isinstance(thing, str | int | float | complex | PurePath):
            digest.update(ascii(thing).encode())
        elif isinstance(thing, set | frozenset):
            digest.update(b"".join(sorted(_digest(item, seen) for item in thing)))
        else:
            digest.update(b"".join(_digest(part, seen) for part in _parts(thing)))
        seen[id(thing)] = thing, digest.digest()
    return seen[id(thing)][1]


def _parts(thing: Any) -> list[Any]:
    match thing:
        case list() | tuple():
            return list(thing)
        case Mapping():
            return list(thing.items())
        case np.ndarray():
            return [
                str(thing.dtype),
                thing.shape,
                thing.tolist() if thing.dtype.hasobject else thing.tobytes(),
            ]
        case pd.DataFrame() | pd.Series():
            return [[axis.tolist() for axis in thing.axes], thing.to_numpy(), thing.attrs]
        case CodeType():
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        case FunctionType():
            return _function_parts(thing)
        case MethodType():
            return [thing.__func__, thing.__self__]
        case staticmethod() | classmethod():
            return [thing.__func__]
        case property():
            return [thing.fget]
        case cached_property():
            return [thing.func]
        case ModuleType():
            return [local_sources(Path(str(thing.__file__))) if is_own(thing) else thing.__name__]
        case type():
            return _class_parts(thing)
        case logging.Logger():
            return []
    return _object_parts(thing)


def _function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    closure = []
    for cell in function.__closure__ or ():
        try:
            closure.append(cell.cell_contents)
        except ValueError:  # Not assigned yet.
            closure.append(None)
    if is_installed(code.co_filename):
        return [function.__qualname__, closure]  # A library's decorator keeps the user's function here.
    used = {name: function.__globals__[name] for name in _names(code) if name in function.__globals__}
    used.pop("__file__", None)
    return [code, function.__defaults__, function.__kwdefaults__, closure, used]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _class_parts(cls: type) -> list[Any]:
    file = getattr(sys.modules.get(cls.__module__), "__file__", None) or ""
    if cls.__module__ in sys.builtin_module_names or is_installed(file):
        return [cls.__qualname__]
    own = {
        name: member
        for name, member in vars(cls).items()
        if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
    }
    return [cls.__qualname__, cls.__bases__, own]


def _object_parts(thing: Any) -> list[Any]:
    """Return what pickling the object would keep."""
    try:
        reducer = copyreg.dispatch_table.get(type(thing))
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(reduced, str):
        return [reduced, getattr(thing, "__wrapped__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def is_own(module: ModuleType) -> bool:
    """Say whether a module is a file of the user's."""
    file = getattr(module, "__file__", None)
    return bool(file and not is_installed(file) and Path(file).is_file())


def is_installed(file: str) -> bool:
    """Say whether a file is Python's own, or an installed library's."""
    return (
        file.startswith((sysconfig.get_path("stdlib"), "<frozen"))
        or "site-packages" in file
        or "dist-packages" in file
    )
