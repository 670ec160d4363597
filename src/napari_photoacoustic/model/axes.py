"""The leading axes of a scan or an image, such as frame and wavelength."""

from collections.abc import Sequence
from dataclasses import dataclass

from . import checks
from .errors import InputError


@dataclass(frozen=True)
class Axis:
    """A named leading axis, with one value in ``unit`` for each index if they are known.

    >>> Axis("wavelength", values=(700e-9, 730e-9), unit="m").name
    'wavelength'
    """

    name: str
    values: tuple[float, ...] | None = None
    unit: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"An axis needs a name in text, not {self.name!r}.")
        if self.values is not None:
            values = checks.real_array(f"The values of the axis {self.name!r}", self.values)
            object.__setattr__(self, "values", tuple(values.astype(float).ravel().tolist()))


def leading_axes(axes: Sequence[Axis | str] | None, shape: tuple[int, ...]) -> tuple[Axis, ...]:
    """Return one axis for each entry of ``shape``, naming them if ``axes`` is None."""
    if axes is None:
        return tuple(Axis("frame" if i == 0 else f"axis {i}") for i in range(len(shape)))
    listed = [axes] if isinstance(axes, str | Axis) else axes
    named = tuple(axis if isinstance(axis, Axis) else Axis(axis) for axis in listed)
    names = [axis.name for axis in named]
    if len(named) != len(shape) or len(set(names)) != len(names):
        raise InputError(
            f"The axes {names} do not name the leading shape {shape}. "
            "Give each leading axis one name of its own."
        )
    for axis, length in zip(named, shape, strict=True):
        if axis.values is not None and len(axis.values) != length:
            raise InputError(
                f"The axis {axis.name!r} has {len(axis.values)} values for {length} entries. "
                "Give one value for each."
            )
    return named
