"""What a user is told, without a traceback, when something is wrong."""

import difflib
from collections.abc import Iterable, Mapping


class InputError(ValueError):
    """Something that the user supplied is wrong. The command exits with status 2."""


class RunError(RuntimeError):
    """The input was accepted, but the work failed. The command exits with status 1."""


class CalibrationWarning(UserWarning):
    """There is an answer, but a reason to be careful with it."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence naming the known word nearest to `word`, or listing them if none is near."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(word.casefold(), folded, n=1)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    shown = ", ".join(f"'{name}'" for name in names[:30])
    return f"The choices are: {shown or 'none'}{', …' if len(names) > 30 else ''}."


def listing(names: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def describe(values: Mapping[str, float | str], most: int = 20) -> str:
    """As in "eta = 0.7, E = 2.1e+11"."""
    parts = [f"{name} = {value:{'' if isinstance(value, str) else '.6g'}}" for name, value in values.items()]
    return ", ".join(parts[:most]) + (", …" if len(parts) > most else "")
