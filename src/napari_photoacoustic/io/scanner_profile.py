"""What is known of a scanner and its files, apart from the files themselves."""

import operator
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from ..model import checks
from ..model.errors import InputError
from ..model.geometry.detectors import Geometry, require_geometry
from ..model.scan import QUANTITIES
from ..model.waves import WAVES

NUMBER_TYPES = (
    *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")),
    *(f"float{bits}" for bits in (16, 32, 64)),
)
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
CHOICES = {
    "quantity": QUANTITIES,
    "waves": WAVES,
    "number_type": NUMBER_TYPES,
    "byte_order": ("little", "big"),
    "decimal": (".", ","),
    "first_column": ("time", "index", "signal"),
    "time_unit": tuple(TIME_UNITS),
}


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The facts that a scanner's files leave out, in SI units. Each may be None, for unknown.

    Parameters
    ----------
    geometry, sampling_rate, speed_of_sound, start_time, quantity, slice_thickness
        As for `Scan`. Each overrides what a file says.
    waves, variable, detector_axis, sample_axis
        As for `read`.
    number_type, byte_order, shape, offset
        For headerless binary: a type such as ``"int16"``; ``"little"`` or ``"big"``; the shape
        with the fastest axis last, and -1 for one that takes the rest; the bytes to skip.
    decimal, empty_cells
        For a text table: ``"."`` or ``","``, and the value that an empty cell stands for.
    first_column, time_unit
        For a text table: ``"time"``, ``"index"`` or ``"signal"``; and ``"s"``, ``"ms"``,
        ``"us"`` or ``"ns"``.

    Examples
    --------
    >>> Profile(sampling_rate=40e6, number_type="int16", shape=[-1, 256, 2030])
    Profile(sampling_rate=40000000.0, number_type='int16', shape=(-1, 256, 2030))
    """

    geometry: Geometry | None = None
    sampling_rate: float | None = None
    speed_of_sound: float | None = None
    start_time: float | None = None
    quantity: str | None = None
    slice_thickness: float | None = None
    waves: str | None = None
    variable: str | None = None
    detector_axis: int | None = None
    sample_axis: int | None = None
    number_type: str | None = None
    byte_order: str | None = None
    shape: tuple[int, ...] | None = None
    offset: int | None = None
    decimal: str | None = None
    empty_cells: float | None = None
    first_column: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.geometry is not None:
            require_geometry(self.geometry)
        for name, value in self.given().items():
            if name in _CHECKS:
                object.__setattr__(self, name, _CHECKS[name](name, value))
        if self.waves == "2d" and self.slice_thickness is not None:
            raise InputError.about(
                "slice_thickness",
                self.slice_thickness,
                "is for 3D waves, but they are said to be 2D.",
                "Give one.",
            )

    def overridden(self, **changes: Any) -> "Profile":
        """Return the profile with other values. 2D waves and a slice each displace the other."""
        if changes.get("waves") == "2d":
            changes.setdefault("slice_thickness", None)
        elif changes.get("slice_thickness") is not None and self.waves == "2d":
            changes.setdefault("waves", None)
        return replace(self, **changes)

    def given(self) -> dict[str, Any]:
        """Return the fields that are not None."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def __repr__(self) -> str:
        return f"Profile({', '.join(f'{name}={value!r}' for name, value in self.given().items())})"


def _index(name: str, value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError.about(name, value, f"must be a whole number, not {reprlib.repr(value)}.")
    return operator.index(value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be a name in text, not {reprlib.repr(value)}.")
    return value


def _shape(name: str, value: Any) -> tuple[int, ...]:
    listed = value if isinstance(value, list | tuple) else ()
    shape = tuple(_index(f"Each length of {name}", length) for length in listed)
    if not 2 <= len(shape) <= 32 or shape.count(-1) > 1 or any(n < 1 and n != -1 for n in shape):
        raise InputError.about(
            name,
            value,
            f"must be two or more lengths, of which one may be -1, not {reprlib.repr(value)}.",
        )
    return shape


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("sampling_rate", "speed_of_sound", "slice_thickness"), checks.positive),
    **dict.fromkeys(("start_time", "empty_cells"), checks.finite),
    **dict.fromkeys(("detector_axis", "sample_axis"), _index),
    **{name: partial(checks.one_of, choices=choices) for name, choices in CHOICES.items()},
    "variable": _text,
    "shape": _shape,
    "offset": partial(checks.whole, minimum=0),
}
