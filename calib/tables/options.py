"""The study keys that settle what a file leaves ambiguous."""

import sys
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from calib.errors import InputError, suggest

SPACES = " "
SEPARATOR_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACES: "space"}

Ordinal = Annotated[int, Field(strict=True, ge=1)]


class ReadOptions(BaseModel):
    """How to read a file. Whatever is left out is worked out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    table: Ordinal | None = None
    """Which of several tables, counted from 1."""
    sheet: str | int | None = None
    """The sheet of a workbook: its name, or its number counted from 1."""
    encoding: str | None = None
    separator: str | None = None
    """One character. A space stands for any run of spaces and tabs."""
    decimal: Literal[".", ","] | None = None
    header: int | None = None
    """The line that holds the column names, counted from 1, or False if there is none."""
    lines: tuple[Ordinal, Ordinal] | None = None
    """The first and last line to read."""
    select: tuple[str, ...] = ()
    """What to keep, by the file's own names and numbers: sets, nodes, a side, a curve, specimens."""
    transposed: Annotated[bool, Field(strict=True)] = False
    """Whether the file has a row for each quantity, and a column for each run or point."""

    def span(self) -> tuple[int, int]:
        """Return the first and the last line to look at. The names may stand above the chosen lines."""
        first, last = self.lines or (1, sys.maxsize)
        return min(first, self.header or first), last

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"'{value}' is no known encoding, as 'utf-8', 'cp1252' and 'cp932' are"
            ) from None
        return value

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        value = {name: mark for mark, name in SEPARATOR_NAMES.items()}.get(value, value).replace("\\t", "\t")
        if len(value) != 1 or value.isalnum() or value in '"\r\n.+-':
            raise ValueError('give one character that is no part of a number, such as ";", "\\t" or " "')
        return value

    @field_validator("header", mode="plain")
    @classmethod
    def _line_or_false(cls, value: Any) -> int | None:
        if value is None or value is False or (type(value) is int and value >= 1):
            return value
        raise ValueError("give the number of the line that holds the names, counted from 1, or false")

    @field_validator("select", mode="plain")
    @classmethod
    def _names_or_numbers(cls, value: Any) -> tuple[str, ...]:
        items = () if value is None else value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(item, str | Real) and not isinstance(item, bool) for item in items):
            raise ValueError('give a name, a number or a list of them, as in select = ["TOP", 12]')
        return tuple(dict.fromkeys(str(item).strip() for item in items))

    @field_validator("lines")
    @classmethod
    def _in_order(cls, value: tuple[int, int] | None) -> tuple[int, int] | None:
        if value and value[0] > value[1]:
            raise ValueError("give the first line to read, then the last")
        return value


def parse_options(keywords: dict[str, Any]) -> ReadOptions:
    """Check options that were given as keywords."""
    try:
        return ReadOptions(**keywords)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            raise InputError(
                f"There is no option '{key}'. {suggest(key, ReadOptions.model_fields)}"
            ) from None
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{key} = {keywords[key]!r} is not valid: {cause}.") from None
