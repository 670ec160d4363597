"""Variables that look like a sampling rate, a time step or a speed of sound.

A name and a likely size are no proof, so these are shown to the user and never applied.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...model.errors import Message, keyword
from .variables import Variable

_RATE = re.compile(r"(fs|sr|fsamp(le|ling)?|(ad)?sampl(e|ing)?(rate|freq(uency)?))([kmg]?hz)?")
_STEP = re.compile(r"(dt|deltat|timestep|sampl(e|ing)(interval|period))([mun]?s)?")
_SPEED = re.compile(r"(c|c0|cref|vs|sos|soundspeed|speedofsound|soundvelocity)(ms|mps)?")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_OADAT_RATE = 40e6


@dataclass(frozen=True)
class Suggestion:
    """A ``value``, in SI units, for the profile's ``field``, and the ``source`` it came from."""

    field: str
    value: float
    source: str

    def message(self) -> str:
        return Message(f"{self.source} suggests ", keyword(self.field, self.value))


def find_suggestions(variables: Iterable[Variable]) -> tuple[Suggestion, ...]:
    """Return what the single numbers among ``variables`` suggest, each suggestion once."""
    return tuple(
        dict.fromkeys(suggestion for each in variables for suggestion in _suggestions(each))
    )


def _suggestions(variable: Variable) -> Iterator[Suggestion]:
    if variable.axes is not None:
        yield Suggestion("sampling_rate", _OADAT_RATE, "OADAT's convention")
    name = re.sub(r"[\W_]", "", re.split(r"[./@]", variable.name)[-1].lower())
    named = any(pattern.fullmatch(name) for pattern in (_RATE, _STEP, _SPEED))
    if not named or variable.load is None or math.prod(variable.shape) != 1:
        return
    value = float(variable.read().item())
    source = f"{variable.name} = {value:g}"
    if not 0 < value < math.inf:
        return
    if match := _RATE.fullmatch(name):
        unit = match.groups()[-1] or ("mhz" if value < 1e4 else "hz")
        yield Suggestion("sampling_rate", value * _HERTZ[unit], source)
    elif match := _STEP.fullmatch(name):
        unit = match.groups()[-1] or ("s" if value < 1e-4 else "us" if value < 1 else "ns")
        yield Suggestion("sampling_rate", 1 / value / _SECONDS[unit], source)
    elif 300 <= (speed := value * 1e3 if 1 < value < 7 else value) <= 7000:
        yield Suggestion("speed_of_sound", speed, source)
