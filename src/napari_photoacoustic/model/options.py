"""Options declared once, for Python, the forms, the command line and the docs alike."""

import dataclasses
import hashlib
import reprlib
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, Self

import numpy as np

from . import checks, units
from .errors import InputError
from .grid import Grid
from .image import Image
from .units import Unit


@dataclass(frozen=True)
class Map:
    """A private copy of an image, which compares by content so that plans can be cached.

    Without a ``grid``, the values lie on the grid of the reconstruction.
    """

    values: np.ndarray = field(compare=False, repr=False)
    grid: Grid | None
    shape: tuple[int, ...]
    digest: str

    @classmethod
    def of(cls, name: str, given: Any) -> "Map":
        if isinstance(given, Map):
            return given
        data, grid = (given.data, given.grid) if isinstance(given, Image) else (given, None)
        values = np.array(checks.real_array(name, data), float, order="C")
        if grid is not None and values.size == grid.size:
            values = values.reshape(grid.shape)
        if values.ndim not in ((2, 3) if grid is None else (grid.ndim,)) or values.size == 0:
            raise InputError.about(
                name,
                None,
                f"has the shape {values.shape}.",
                "Give one Image, or an array with the shape of the grid.",
            )
        return cls(values, grid, values.shape, hashlib.sha256(values.data).hexdigest())

    def record(self) -> dict[str, Any]:
        """Return what identifies the map in a recipe."""
        return {
            "shape": list(self.shape),
            "grid": self.grid and [list(span) for span in self.grid.spans],
            "lowest": float(self.values.min()),
            "highest": float(self.values.max()),
            "sha256": self.digest,
        }


Kind = Literal["bool", "int", "float", "choice", "range", "map", "text"]
_KINDS: dict[Any, Kind] = {
    bool: "bool",
    int: "int",
    float: "float",
    Literal: "choice",
    tuple: "range",
    Map: "map",
    str: "text",
}


@dataclass(frozen=True)
class OptionSpec:
    """What a form or a command needs to know about one option. Numbers are in SI.

    A ``range`` is a pair ``(low, high)``; None leaves that side open. A ``map`` is given as an
    `Image`, or as an array on the grid of the reconstruction. ``unset`` says in a
    word what None means for the option itself, and is empty where None is not allowed.
    ``check`` takes the name and a value, and replaces the usual check of the kind.
    """

    name: str
    kind: Kind
    default: Any
    label: str
    help: str
    unit: Unit
    minimum: float | None
    maximum: float | None
    choices: tuple[str, ...]
    unset: str
    check: Callable[[str, Any], Any] | None = None

    @property
    def caption(self) -> str:
        """The label, with the unit if there is one."""
        return f"{self.label} ({self.unit.symbol})" if self.unit.symbol else self.label

    def clean(self, value: Any) -> Any:
        """Return ``value`` as the plain type of this option, or raise `InputError`."""
        if value is None and self.unset:
            return None
        if self.check is not None:
            return self.check(self.name, value)
        if self.kind == "text":
            return checks.text(self.name, value)
        if self.kind == "choice":
            return checks.one_of(self.name, value, self.choices)
        if self.kind == "range":
            return self._range(value)
        if self.kind == "map":
            return Map.of(self.name, value)
        if self.kind == "bool":
            if not isinstance(value, bool | np.bool_):
                raise InputError.about(
                    self.name, value, f"must be True or False, not {reprlib.repr(value)}."
                )
            return bool(value)
        return self._number(value)

    def _number(self, value: Any) -> float:
        number = checks.finite(self.name, value)
        if self.minimum is not None and number < self.minimum:
            limit = f"at least {self.unit.format(self.minimum)}"
        elif self.maximum is not None and number > self.maximum:
            limit = f"at most {self.unit.format(self.maximum)}"
        else:
            return checks.whole(self.name, number, minimum=0) if self.kind == "int" else number
        raise InputError.about(
            self.name, value, f"must be {limit}, not {self.unit.format(number)}."
        )

    def _range(self, value: Any) -> tuple[float | None, float | None]:
        try:
            low, high = value
        except (TypeError, ValueError):
            raise InputError.about(
                self.name, value, f"must be a pair (low, high), not {reprlib.repr(value)}."
            ) from None
        low, high = (None if side is None else self._number(side) for side in (low, high))
        if low is not None and high is not None and low >= high:
            raise InputError.about(
                self.name,
                value,
                f"runs from {self.unit.format(low)} to {self.unit.format(high)}.",
                "Give the lower value first.",
            )
        return low, high


def option(
    default: Any,
    *,
    help: str,
    label: str = "",
    unit: Unit = units.NONE,
    minimum: float | None = None,
    maximum: float | None = None,
    unset: str = "auto",
    **more: Any,
) -> Any:
    """Declare a field of a dataclass. Its annotation gives its kind and choices.

    ``more`` sets other fields of its `OptionSpec`, or of the subclass given as ``spec``.
    """
    given = {"help": help, "label": label, "unit": unit, "minimum": minimum, "maximum": maximum}
    return dataclasses.field(default=default, metadata=given | {"unset": unset} | more)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Base of frozen dataclasses whose fields come from `option`. It checks their values."""

    def __post_init__(self) -> None:
        for spec in self.specs():
            object.__setattr__(self, spec.name, spec.clean(getattr(self, spec.name)))

    @classmethod
    def specs(cls) -> tuple[OptionSpec, ...]:
        return specs_of(typing.cast(Any, cls))

    @classmethod
    def parse(cls, owner: str, values: Mapping[str, Any]) -> Self:
        """Build the options of ``owner`` from keywords, refusing unknown ones."""
        known = [spec.name for spec in cls.specs()]
        for name in values:
            if name not in known:
                remedy = f"Its options are: {', '.join(known)}." if known else "It takes none."
                raise InputError(f"{owner} has no option {name!r}. {remedy}")
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """Return the values as JSON holds them."""
        return {spec.name: _plain(getattr(self, spec.name)) for spec in self.specs()}


def _plain(value: Any) -> Any:
    if isinstance(value, Map):
        return value.record()
    return list(value) if isinstance(value, tuple) else value


@cache
def specs_of(cls: Any) -> tuple[Any, ...]:
    """Return the `OptionSpec` of each field of a dataclass that `option` declared."""
    hints = typing.get_type_hints(cls)
    return tuple(_spec(each, hints[each.name]) for each in dataclasses.fields(cls) if each.metadata)


def _spec(field: dataclasses.Field, hint: Any) -> Any:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    members = typing.get_args(hint) if is_union else (hint,)
    kind = _KINDS[typing.get_origin(members[0]) or members[0]]
    given = dict(field.metadata)
    given["label"] = given["label"] or field.name.replace("_", " ").capitalize()
    if types.NoneType not in members:
        given["unset"] = ""
    choices = typing.get_args(members[0]) if kind == "choice" else given.pop("choices", ())
    spec = given.pop("spec", OptionSpec)
    kind = "choice" if choices else kind
    return spec(name=field.name, kind=kind, default=field.default, choices=choices, **given)
