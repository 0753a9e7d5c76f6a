"""Converting between units, as machines spell them."""

import re
import unicodedata
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.errors import InputError
from calib.tables.unit_names import bare_unit

# Spellings that Pint does not know, or takes for something else: to it, Nm is a yarn count and mil an angle.
_SPELLINGS = {
    r"\b([kMm]?N)(mm|cm|m)\b": r"\1*\2",
    r"(?i)(?:[°º]|\bdeg(?:rees?)?\.?) ?([CF])\b": lambda match: f"deg{match[1].upper()}",
    r"°K\b": "K",
    r"[°º]": "degree",
    r"(?:μ|\bu|\bmicro)(?:ε|strain|e)\b": "ppm",
    r"ε|(?i:\b(?:strain|unitless)\b)": "dimensionless",
    r"‰": "(ppm*kilocount)",
    r"\bU/": "revolution/",
    r"\brevs?\b": "revolution",
    r"\bmils?\b": "thou",
    r"\blbm\b": "lb",
    r"(?i)\bmsi\b": "Mpsi",
    r"\b(?:mpa|Mpa|MPA)\b": "MPa",
    r"(?i)\bgpa\b": "GPa",
    r"(?i)\bkpa\b": "kPa",
    r"(?i)\bkn\b": "kN",
    r"(?<=[A-Za-z])[-.⋅](?=[A-Za-z])": "*",
    r"(?<=[A-Za-z])(-?[1-4])\b": r"**\1",
    r"^/": "1/",
    r"\b(?:[A-Z][a-z]{2,}|[A-Z]{3,})\b": lambda match: (
        match[0] if match[0] in _registry() else match[0].lower()
    ),
}
# Pint evaluates arithmetic, so a power may only be a small number.
_PLAIN = re.compile(
    r"(?:1(?=/)|[^\W\d]|[%/() ·⁻]|\*(?!\*)|(?:\^|\*\*) ?\(?[-+]?\d(?:\.\d+)?\)?(?![\d ]*(?:\^|\*\*)))*"
)


def convert(values: ArrayLike, unit: str, to: str, *, what: str) -> np.ndarray:
    """Return `values`, which are in `unit`, in the unit `to`. `what` names them in messages."""
    numbers = np.asarray(values, dtype=float)
    if unit.strip() == to.strip():
        return numbers
    source, target = _parse(unit, what), _parse(to, what)
    from pint import PintError

    try:
        return np.asarray(_registry().convert(numbers, source, target), dtype=float)
    except PintError:
        raise InputError(
            f"{what}: '{unit}' ({source:P}) cannot be converted to '{to}' ({target:P}). "
            "Check that the right columns are paired, or state the true unit with the key units."
        ) from None


@cache
def _registry() -> Any:
    from pint import UnitRegistry

    return UnitRegistry()


def _parse(unit: str, what: str) -> Any:
    text = re.sub(r"⁻?[¹²³⁴]", lambda match: "**" + match[0].replace("⁻", "-"), bare_unit(unit.strip()))
    text = unicodedata.normalize("NFKC", text)
    for pattern, replacement in _SPELLINGS.items():
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    try:
        if len(text) > 100 or not _PLAIN.fullmatch(text):
            raise ValueError(text)
        return _registry().Unit(text)
    except Exception:  # Pint's parser lets errors of many types through.
        raise InputError(
            f"{what}: the unit '{unit}' is not known. State it with the key units, "
            "in a spelling such as 'kN', 'N/mm^2' or 'degC'."
        ) from None
