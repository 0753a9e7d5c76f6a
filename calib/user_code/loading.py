"""A user's function, named in a study as "file.py:name" or given as a callable."""

import traceback
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from calib.errors import InputError, suggest
from calib.user_code.fingerprints import fingerprint
from calib.user_code.importer import PrivatePackage
from calib.user_code.settings import Setting, apply_settings, settings_of
from calib.user_code.sources import local_sources


@dataclass(frozen=True)
class _FileFunction:
    """A function of a user's file. It pickles as source, so a worker needs no copy of the file."""

    package: PrivatePackage
    stem: str
    name: str

    def load(self) -> Callable[..., Any]:
        return getattr(self.package.load(self.stem), self.name)


class UserCode:
    """A user's function, with a fingerprint that changes when its code does."""

    def __init__(self, origin: Callable[..., Any] | _FileFunction) -> None:
        self._origin = origin

    @property
    def function(self) -> Callable[..., Any]:
        """The function itself."""
        return self._origin.load() if isinstance(self._origin, _FileFunction) else self._origin

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """Lets `inspect.signature` show the function's own arguments."""
        return self.function

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the code, wherever its folder lies."""
        if isinstance(self._origin, _FileFunction):
            return fingerprint(self._origin.package.sources, self._origin.stem, self._origin.name)
        return fingerprint(self._origin, *settings_of(self._origin))

    @cached_property
    def _settings(self) -> list[Setting]:
        """What a worker needs, since it imports the user's modules afresh.

        A file's function has none: its modules are private, so nobody can set their values.
        """
        if isinstance(self._origin, _FileFunction):
            return []
        return list(filter(_can_be_sent, settings_of(self._origin, with_globals=True)))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_settings": self._settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        apply_settings(self._settings)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)


def user_code(reference: str | Callable[..., Any], base: Path) -> UserCode:
    """Return the code that `reference` names or is."""
    if isinstance(reference, str):
        return load_callable(reference, base)
    return reference if isinstance(reference, UserCode) else UserCode(reference)


def load_callable(reference: str, base: Path) -> UserCode:
    """Load "file.py:name", the file being relative to `base`. It may import the modules beside it."""
    file, _, name = reference.rpartition(":")
    path = (base / file).absolute()
    if path.suffix != ".py" or not name.isidentifier():
        raise InputError(
            f"'{reference}' does not name a function. Write the file and the name: 'file.py:name'."
        )
    if not path.is_file():
        near = suggest(path.name, sorted(sibling.name for sibling in path.parent.glob("*.py")))
        raise InputError(f"'{reference}': there is no file {path}. {near}")
    sources = local_sources(path)
    stem = path.stem.replace(".", "_")  # A dot would be taken for a package.
    sources[f"{stem}.py"] = sources.pop(path.name)
    package = PrivatePackage(f"_calib_user_{uuid.uuid4().hex}", path.parent, sources)
    try:
        module = package.load(stem)
    except SyntaxError as error:
        raise InputError(
            f"{error.filename or path}, line {error.lineno}: syntax error: {error.msg}."
        ) from None
    except (Exception, SystemExit) as error:
        raise InputError(_import_failure(error, path)) from error
    if not callable(getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise InputError(f"{path} has no function '{name}'. {suggest(name, functions)}")
    return UserCode(_FileFunction(package, stem, name))


def _can_be_sent(setting: Setting) -> bool:
    """An open file or a lock cannot, and is no setting either."""
    from joblib.externals.loky.backend.reduction import dumps

    try:
        dumps(setting)
    except Exception:
        return False
    return True


def _import_failure(error: BaseException, path: Path) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if Path(f.filename).parent == path.parent]
    place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else str(path)
    fix = (
        "Install what is missing into the Python that runs calib, or put the module beside this file."
        if isinstance(error, ModuleNotFoundError)
        else "Mend it, or move code that is not to run on import under `if __name__ == '__main__':`."
    )
    return f"{place}: importing the file raised {type(error).__name__}: {error}. {fix}"
