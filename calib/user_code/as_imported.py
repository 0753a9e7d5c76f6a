"""What a module's source gives its names, as far as that can be told without running it."""

import ast
import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_PURE: tuple[Any, ...] = (
    *(abs, dict, float, frozenset, int, len, list, max, min, range, round, set, str, sum, tuple),
    *(np.arange, np.array, np.asarray, np.full, np.geomspace, np.linspace, np.logspace, np.ones, np.zeros),
    *(Path, Path.absolute, Path.resolve, Path.with_name, os.path.abspath, os.path.dirname, os.path.join),
    *(function for function in vars(math).values() if callable(function)),
)
_BUILTINS = {function.__name__: function for function in _PURE if function.__module__ == "builtins"}


@dataclass(frozen=True)
class Constant:
    value: Any


@dataclass(frozen=True)
class Imported:
    """`from module import name`; or `import module`, with no name."""

    module: str
    name: str | None


Origin = Constant | Imported | ast.FunctionDef | ast.ClassDef | None
"""None stands for a value that only running the code would tell."""


def origins(body: list[ast.stmt], module: ModuleType) -> dict[str, Origin]:
    """Return where each name that these statements bind gets its value."""
    found: dict[str, Origin] = {"__file__": Constant(module.__file__)}
    package = module.__package__ or ""
    for node in body:
        match node:
            case ast.FunctionDef() | ast.ClassDef():
                found[node.name] = node
            case ast.Import():
                found |= {alias.asname or alias.name: Imported(alias.name, None) for alias in node.names}
            case ast.ImportFrom():
                start = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
                source = ".".join(filter(None, [*start, node.module]))
                found |= {alias.asname or alias.name: Imported(source, alias.name) for alias in node.names}
            case ast.If(test=ast.Compare(left=ast.Name(id="__name__"))):
                pass
            case _:
                found |= _assigned(node, found)
    return found


def _assigned(node: ast.stmt, found: dict[str, Origin]) -> dict[str, Origin]:
    names = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    scope = _BUILTINS | {name: origin.value for name, origin in found.items() if isinstance(origin, Constant)}
    for name, origin in found.items():
        if isinstance(origin, Imported) and origin.module in ("math", "numpy", "os", "pathlib"):
            module = sys.modules[origin.module]
            scope[name] = getattr(module, origin.name, None) if origin.name else module
    if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
        return dict.fromkeys(names)
    scope["__builtins__"] = {}
    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
    try:
        # Only arithmetic on constants is run: inner calls are looked at before the calls that hold them.
        for call in reversed([n for n in ast.walk(node) if isinstance(n, ast.Call)]):
            function = eval(ast.unparse(call.func), scope)
            function = getattr(function, "__func__", function)
            if not isinstance(function, np.ufunc) and not any(function is pure for pure in _PURE):
                return dict.fromkeys(names)
        if any(isinstance(n, ast.Attribute) for target in targets for n in ast.walk(target)):
            return dict.fromkeys(names)
        exec(" = ".join(map(ast.unparse, [*targets, node.value])), scope)
        return {name: Constant(scope[name]) for name in names if name in scope}
    except Exception:
        return dict.fromkeys(names)
