"""Notes that differ only in their file and their numbers, said once."""

import re
from collections.abc import Iterable

from calib.errors import listing

_NUMBERS = re.compile(r"(?<![\w.])(-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?(?:(?:-|, )\d+)*)(?!\w)")
_FEWEST, _MOST_NAMED = 3, 8


def folded(notes: Iterable[str]) -> list[str]:
    """A note starts with what it is about, and a colon. Numbers that differ are given as a range."""
    groups: dict[object, list[tuple[str, str, list[str]]]] = {}
    for note in notes:
        subject, colon, rest = note.partition(": ")
        parts = _NUMBERS.split(rest)
        groups.setdefault(tuple(parts[::2]) if colon else note, []).append((note, subject, parts))
    found: list[str] = []
    for group in groups.values():
        whole, subjects, each = zip(*group, strict=True)
        if len(set(subjects)) < _FEWEST:
            found += whole
            continue
        names = list(dict.fromkeys(subjects))
        if len(names) > _MOST_NAMED:
            names = [*names[:3], f"{len(names) - 3} more"]
        found.append(f"{listing(names)}: {''.join(map(_span, zip(*each, strict=True)))}")
    return found


def _span(texts: tuple[str, ...]) -> str:
    if len(set(texts)) == 1:
        return texts[0]
    if any(", " in text or re.search(r"\d-", text) for text in texts):  # lists of lines
        return f"{texts[0]} (in the first)"
    ordered = sorted(texts, key=lambda text: float(text.replace(",", "")) if text.count(".") < 2 else 0)
    return f"{ordered[0]}–{ordered[-1]}" if "-" not in ordered[0] else f"{ordered[0]} to {ordered[-1]}"
