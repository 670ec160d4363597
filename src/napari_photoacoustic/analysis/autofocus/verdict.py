"""What one way of judging has found, and how near to the truth a clear result must be."""

from dataclasses import dataclass

import numpy as np

TOLERANCE = 1 / 150
"""The share of the speed by which a clear result may be off: 10 m/s in water."""


@dataclass(frozen=True)
class Verdict:
    """The best ``speed``, and the ``curve`` of the named ``measure`` at ascending ``speeds``.

    ``doubt`` says what is wrong with the result and what to do, or is empty.
    """

    speed: float
    speeds: np.ndarray
    curve: np.ndarray
    measure: str
    doubt: str = ""

    def with_value(self, value: float) -> "Verdict":
        """Return the verdict with the curve's value at the best speed itself added."""
        speeds, first = np.unique(np.append(self.speeds, self.speed), return_index=True)
        curve = np.append(self.curve, value)[first]
        return Verdict(self.speed, speeds, curve, self.measure, self.doubt)


def count_near(speed: float, others: list[float]) -> int:
    return sum(abs(other / speed - 1) <= TOLERANCE for other in others)
