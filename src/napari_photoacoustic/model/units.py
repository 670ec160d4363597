"""The units that forms and the command line show. Python itself uses SI and radians."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A unit as people read it, and its size in SI."""

    symbol: str
    size: float = 1.0

    def to_si(self, shown: float) -> float:
        return shown * self.size

    def from_si(self, value: float) -> float:
        return value / self.size

    def format(self, value: float) -> str:
        """Write an SI value in this unit.

        >>> MM.format(0.0405)
        '40.5 mm'
        """
        return f"{self.from_si(value):.6g} {self.symbol}".rstrip()


NONE = Unit("")
MM = Unit("mm", 1e-3)
NM = Unit("nm", 1e-9)
MHZ = Unit("MHz", 1e6)
MICROSECOND = Unit("µs", 1e-6)
DEGREE = Unit("degrees", math.pi / 180)
METRES_PER_SECOND = Unit("m/s")
