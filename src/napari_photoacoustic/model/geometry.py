"""Where the detectors are."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .errors import InputError


class Geometry(ABC):
    """An immutable arrangement of ``count`` detectors, in the order of the signals."""

    count: int

    @property
    @abstractmethod
    def positions(self) -> np.ndarray:
        """One row of ``(x, y)`` or ``(x, y, z)`` for each detector."""

    def __len__(self) -> int:
        return self.count


@dataclass(frozen=True)
class Ring(Geometry):
    """Detectors on a circle about the origin.

    Detector ``i`` is at the angle ``first_angle + i * step``, in radians from +x towards +y.
    ``step=None`` is a full ring, anticlockwise. A negative step runs clockwise, and a
    smaller one makes an arc.

    >>> Ring(4, radius=2.0).positions.round(6)[1].tolist()
    [0.0, 2.0]
    """

    count: int
    radius: float
    first_angle: float = 0.0
    step: float | None = None

    def __post_init__(self) -> None:
        count = checks.whole("A ring's count", self.count)
        step = 2 * math.pi / count if self.step is None else checks.finite("step", self.step)
        # The last detector may repeat the first, as in a scan that turns a full circle.
        if step == 0 or abs(step) * (count - 1) > 2 * math.pi * (1 + 1e-4):
            raise InputError(
                f"{count} detectors with a step of {step:g} radians ({math.degrees(step):g} "
                "degrees) do not fit once around a ring. Check the step and its unit."
            )
        object.__setattr__(self, "count", count)
        object.__setattr__(self, "radius", checks.positive("radius", self.radius))
        object.__setattr__(self, "first_angle", checks.finite("first_angle", self.first_angle))
        object.__setattr__(self, "step", step)

    @property
    def positions(self) -> np.ndarray:
        assert self.step is not None
        angles = self.first_angle + self.step * np.arange(self.count)
        return self.radius * np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True)
class Line(Geometry):
    """Detectors ``pitch`` apart, centred on the x axis, x ascending. The object is at y > 0."""

    count: int
    pitch: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", checks.whole("A line's count", self.count))
        object.__setattr__(self, "pitch", checks.positive("pitch", self.pitch))

    @property
    def positions(self) -> np.ndarray:
        x = self.pitch * (np.arange(self.count) - (self.count - 1) / 2)
        return np.column_stack([x, np.zeros_like(x)])


class Points(Geometry):
    """Detectors anywhere, as rows of ``(x, y)`` or ``(x, y, z)``.

    Positions on a circle or a straight line, in any order, orientation or place, are
    recognised as such, so the methods for that shape apply.
    """

    _positions: np.ndarray

    def __init__(self, positions: ArrayLike) -> None:
        # Adding zero copies, and turns -0.0 into 0.0 so that equal values hash alike.
        array = checks.real_array("Detector positions", positions).astype(float) + 0.0
        if array.ndim != 2 or array.shape[1] not in (2, 3) or len(array) == 0:
            raise InputError(
                f"Detector positions have the shape {array.shape}. "
                "Give one row of (x, y) or (x, y, z) for each detector."
            )
        array.flags.writeable = False
        self.__dict__.update(_positions=array, count=len(array))

    @property
    def positions(self) -> np.ndarray:
        return self._positions

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Points cannot be changed; make new ones.")

    def __reduce__(self) -> tuple[type, tuple[np.ndarray]]:
        return Points, (self._positions,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Points) and np.array_equal(self._positions, other._positions)

    def __hash__(self) -> int:
        return hash(self._positions.tobytes())

    def __repr__(self) -> str:
        if self.count <= 8:
            return f"Points({self._positions.tolist()})"
        return f"Points(<{self.count} positions in {self._positions.shape[1]}D>)"


def require_geometry(geometry: object) -> None:
    if not isinstance(geometry, Geometry):
        raise InputError(
            f"geometry must be a Ring, Line or Points, not a {type(geometry).__name__}. "
            "Wrap bare positions in Points(...)."
        )
