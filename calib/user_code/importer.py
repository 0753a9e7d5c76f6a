"""Importing a user's files under a private name, so that two studies' modules never meet."""

import builtins
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


@dataclass(frozen=True, eq=False)
class PrivatePackage:
    """The Python files of one folder, held in memory: an importer that can be sent to a worker.

    The code that runs is the code that was fingerprinted, even if the files are edited meanwhile.
    """

    name: str
    folder: Path
    sources: Mapping[str, bytes]

    def load(self, stem: str) -> ModuleType:
        """Import the file `stem`.py, once in each process."""
        if self.name not in sys.modules:
            sys.meta_path.insert(0, self)
        return import_module(f"{self.name}.{stem}")

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Describe a module of this package to Python's import system."""
        top, *parts = fullname.split(".")
        if top != self.name:
            return None
        stem = "/".join(parts)
        file = next((name for name in (f"{stem}/__init__.py", f"{stem}.py") if name in self.sources), None)
        is_package = not parts or any(name.startswith(f"{stem}/") for name in self.sources)
        if file is None and not is_package:
            return None  # A compiled module, say: Python's own finders look in the package's folder.
        spec = ModuleSpec(fullname, self, loader_state=file)  # type: ignore[arg-type]
        if is_package:
            spec.submodule_search_locations = [str(self.folder / stem)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for an ordinary module."""

    def exec_module(self, module: ModuleType) -> None:
        """Run a module's source, with `import sibling` leading into this package."""
        file = module.__spec__ and module.__spec__.loader_state
        if file:
            module.__file__ = str(self.folder / file)
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
            exec(compile(self.sources[file], module.__file__, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or not any(file.startswith((f"{top}.", f"{top}/")) for file in self.sources):
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]
