"""What is known of a scanner and its files, apart from the files themselves."""

import operator
import reprlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..model import checks
from ..model.errors import InputError
from ..model.geometry.detectors import require_geometry
from ..model.options import specs_of
from ..model.parameters import Acquisition, Parameter, parameter
from ..model.waves import WAVES

NUMBER_TYPES = (
    *(f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")),
    *(f"float{bits}" for bits in (16, 32, 64)),
)
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_array = partial(parameter, section="array")
_binary = partial(parameter, section="binary", unset="choose…")
_table = partial(parameter, section="table")


def _index(name: str, value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError.about(name, value, f"must be a whole number, not {reprlib.repr(value)}.")
    return operator.index(value)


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


@dataclass(frozen=True, kw_only=True)
class Profile(Acquisition):
    """What a scanner's files leave out, in SI units. Each may be None, for unknown.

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

    waves: str | None = parameter(
        help="For detectors that image a plane: 3d if the scan was measured, 2d if it was "
        "simulated in 2D. Where neither this nor the file tells, 2d is assumed.",
        choices=WAVES,
    )
    variable: str | None = _array(help="The signals' name in a MAT, HDF5 or .npz file.")
    detector_axis: int | None = _array(
        help="The stored array's axis of detectors, from 0. By default, the one as long as their "
        "count.",
        check=_index,
    )
    sample_axis: int | None = _array(
        label="Time axis",
        help="The stored array's axis of time, from 0. By default, the longest of the others.",
        check=_index,
    )
    number_type: str | None = _binary(help="The type of each sample.", choices=NUMBER_TYPES)
    byte_order: str | None = _binary(help="Little on almost every PC.", choices=("little", "big"))
    shape: tuple[int, ...] | None = _binary(
        help="The fastest axis last. -1 takes the rest of the file.", check=_shape
    )
    offset: int | None = _binary(
        label="Bytes to skip",
        help="The header's size.",
        unset="0",
        check=partial(checks.whole, minimum=0),
    )
    decimal: str | None = _table(
        label="Decimal mark", help="Needed if every mark could group thousands.", choices=(".", ",")
    )
    empty_cells: float | None = _table(help="An empty cell's value.", unset="refused")
    first_column: str | None = _table(
        help="What the table's first column holds.", choices=("time", "index", "signal")
    )
    time_unit: str | None = _table(help="The unit of a column of times.", choices=tuple(TIME_UNITS))

    def __post_init__(self) -> None:
        if self.geometry is not None:
            require_geometry(self.geometry)
        for name, spec in FIELDS.items():
            object.__setattr__(self, name, spec.clean(getattr(self, name)))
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

    def __repr__(self) -> str:
        return f"Profile({', '.join(f'{name}={value!r}' for name, value in self.given().items())})"


FIELDS: dict[str, Parameter] = {each.name: each for each in specs_of(Profile)}
"""Every field of a profile but its geometry."""


def section(name: str) -> dict[str, Parameter]:
    """Return the fields in a section of the TOML file, or at its top level for no name."""
    return {key: each for key, each in FIELDS.items() if each.section == name}
