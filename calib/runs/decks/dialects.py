"""Recognising decks in which 100 does not mean 100.0."""

import re
from collections.abc import Sequence
from pathlib import PurePath

_NASTRAN_SUFFIXES = {".bdf", ".nas", ".nastran", ".blk", ".bulk", ".fem", ".pch"}
_NASTRAN_PROGRAM = re.compile(r"nastran|^(msc|nx)?nast\d|^nast$|mystran|optistruct")
# The marks of a whole deck, or a card with real fields, which is all that an included file may hold.
_NASTRAN_LINE = re.compile(
    rb"^[ \t]*(?:BEGIN[ \t]+BULK|CEND\b|ENDDATA\b|PARAM\*?[ \t]*,"
    rb"|(?:MAT(?:[ST]?\d+|HE|HP|EP|G)|P(?:SHELL|SHEAR|COMPG?|BARL?|BEAML?|ROD|TUBE|ELAS|BUSH|DAMP|GAP|MASS)"
    rb"|C(?:ONM|ELAS|DAMP|MASS)\d|CONROD|PLOAD\d?|TAB(?:LE[DMS]|DMP)\d)\*?[ \t,]+[\d{]"
    rb"|(?:GRID|FORCE\d?|MOMENT\d?|GRAV|SPCD?|TEMPD?|LOAD)\*?[ \t]*,[ \t]*\d+[ \t]*,)",
    re.MULTILINE | re.IGNORECASE,
)
# Languages in which 1 / 2 is 0. Python was one until version 3, and is so in Abaqus before 2024.
_INTEGER_DIVISION = {".tcl", ".c", ".cc", ".cpp", ".h", ".f", ".for", ".f90", ".java", ".edp", ".dgibi"}
_PYTHON_2 = re.compile(r"^(abaqus|abq|python2)")


def needs_reals(name: str, content: bytes, command: Sequence[str]) -> bool:
    """Say whether this template's solver would refuse a real with no point, or compute otherwise with it."""
    suffix, program = PurePath(name).suffix.lower(), PurePath(command[0]).stem.lower() if command else ""
    if suffix == ".py" and _PYTHON_2.search(program):
        return True
    if suffix in _NASTRAN_SUFFIXES | _INTEGER_DIVISION or _NASTRAN_PROGRAM.search(program):
        return True
    return bool(_NASTRAN_LINE.search(content))
