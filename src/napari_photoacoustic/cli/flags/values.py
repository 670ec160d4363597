"""Typed text made into numbers in SI, or refused in the unit in which it was typed."""

from ...model import checks, units
from ...model.errors import InputError
from ...model.units import Unit


def number(flag: str, text: str, unit: Unit = units.NONE) -> float:
    try:
        shown = float(text)
    except ValueError:
        wanted = f"a number in {unit.symbol}" if unit.symbol else "a number"
        raise InputError(f"{flag} must be {wanted}, not {text!r}.") from None
    return checks.finite(flag, unit.to_si(shown))


def positive(flag: str, text: str, unit: Unit = units.NONE) -> float:
    value = number(flag, text, unit)
    if value <= 0:
        raise InputError(f"{flag} must be greater than zero, not {unit.format(value)}.")
    return value


def whole(flag: str, text: str, minimum: int | None = None) -> int:
    try:
        value = int(text)
    except ValueError:
        raise InputError(f"{flag} must be a whole number, not {text!r}.") from None
    if abs(value) >= 2**63:
        raise InputError(f"{flag} has {len(text)} digits, which is too large.")
    return value if minimum is None else checks.whole(flag, value, minimum)


def fields(flag: str, text: str, form: str) -> list[str]:
    """Split ``text`` at its colons into as many fields as ``form`` has.

    >>> fields("--band", ":7", "LOW:HIGH")
    ['', '7']
    """
    if text.count(":") != form.count(":"):
        raise InputError(f"{flag} must be written {form}, not {text!r}.")
    return text.split(":")
