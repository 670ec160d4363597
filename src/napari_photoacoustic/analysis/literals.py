"""Python source from values that may have come from a file. No value can become code."""

import keyword
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..model.errors import InputError

_WIDTH = 88


@dataclass(frozen=True)
class Code:
    """Text that is written as it is. JSON cannot hold one, so no file can supply one."""

    text: str


def literal(value: Any) -> str:
    match value:
        case Code():
            return value.text
        case None | bool():
            return repr(value)
        case str():
            # Escapes also keep out characters that would make the script look other than it is.
            return ascii(str(value))
        case int():
            return repr(int(value))
        case float():
            return repr(float(value)) if math.isfinite(value) else f"float('{float(value)}')"
        case list() | tuple():
            return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
        case Mapping():
            return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    raise InputError(f"The recipe holds {reprlib.repr(value)}, which a script cannot.")


def call(function: str, /, *arguments: Any, **keywords: Any) -> Code:
    """Return a call of ``function``, which must be the caller's own text."""
    for name in keywords:
        if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
            raise InputError(f"The recipe has an option {reprlib.repr(name)}, which is no name.")
    parts = [*map(literal, arguments), *(f"{k}={literal(v)}" for k, v in keywords.items())]
    short = f"{function}({', '.join(parts)})"
    if len(short) <= _WIDTH and "\n" not in short:
        return Code(short)
    lines = "".join(f"\n{part}," for part in parts).replace("\n", "\n    ")
    return Code(f"{function}({lines}\n)")
