"""What a recipe must hold. The options' values are left to the methods that declare them."""

import inspect
import math
import reprlib
from typing import Any

from ..model import checks
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.recipe import RECIPE_VERSION
from .files import require_version
from .geometries import GEOMETRIES

_KINDS: dict[type, str] = {dict: "an object in braces", list: "a list", str: "text"}


def check_recipe(recipe: Any) -> dict[str, Any]:
    """Return ``recipe``, with any further keys that it has, or say which key is wrong."""
    if not isinstance(recipe, dict) or "format_version" not in recipe:
        raise InputError(
            "It has no format_version, so it is not a recipe. Start from a reconstruction's."
        )
    version = recipe["format_version"]
    if type(version) is not int:
        raise InputError(f"format_version must be a whole number, not {reprlib.repr(version)}.")
    require_version(version, RECIPE_VERSION)
    for key, kind in (("software", str), ("method", str), ("options", dict)):
        _field(recipe, key, kind)
    _check_grid(_field(recipe, "grid", dict))
    _check_scan(_field(recipe, "scan", dict))
    for where, entry in _items(recipe, "preprocessing", dict):
        _field(entry, f"{where}.options", dict)
        for place, step in _items(entry, f"{where}.steps", dict):
            _field(step, f"{place}.step", str)
            _field(step, f"{place}.summary", str)
    return recipe


def _check_grid(fields: dict[str, Any]) -> None:
    spans = {name: span for name, span in fields.items() if name != "blur"}
    if not {"x", "y"} <= spans.keys() <= {"x", "y", "z"}:
        raise InputError(f"grid must have x, y and perhaps z, not {reprlib.repr(list(spans))}.")
    for name, span in spans.items():
        if not isinstance(span, list) or len(span) != 3:
            raise InputError(f"grid.{name} must be [first, last, count], not {reprlib.repr(span)}.")
    if not all(map(math.isfinite, Grid(**fields).spacing)):
        raise InputError("The grid is too wide to compute with. Give its ends in metres.")


def _check_geometry(fields: dict[str, Any]) -> None:
    name = checks.one_of("scan.geometry.type", _field(fields, "scan.geometry.type"), GEOMETRIES)
    kind = GEOMETRIES[name]
    keys = inspect.signature(kind).parameters
    kind(**{key: _field(fields, f"scan.geometry.{key}") for key in keys})


def _check_scan(scan: dict[str, Any]) -> None:
    _field(scan, "scan.name", str)
    _check_geometry(_field(scan, "scan.geometry", dict))
    for where in ("scan.sampling_rate", "scan.speed_of_sound"):
        checks.positive(where, _field(scan, where))
    checks.finite("scan.start_time", _field(scan, "scan.start_time"))
    checks.one_of("scan.quantity", _field(scan, "scan.quantity"), ("pressure", "means"))
    if (thickness := _field(scan, "scan.slice_thickness")) is not None:
        checks.positive("scan.slice_thickness", thickness)
    if _field(scan, "scan.image_plane") is not None:
        for where, direction in _items(scan, "scan.image_plane", list):
            for value in direction:
                checks.finite(where, value)
    for key, least in (("scan.shape", 1), ("scan.dead_channels", 0)):
        for where, count in _items(scan, key):
            checks.whole(where, count, least)
    _items(scan, "scan.assumed", str)


def _field(fields: dict[str, Any], where: str, kind: type = object) -> Any:
    """Return the value of the last key in the dotted name ``where``."""
    key = where.rpartition(".")[2]
    if key not in fields:
        raise InputError(f"The recipe lacks {where}. Check the spelling, or add it.")
    return _of_kind(fields[key], where, kind)


def _items(fields: dict[str, Any], where: str, kind: type = object) -> list[tuple[str, Any]]:
    named = [(f"{where}[{i}]", item) for i, item in enumerate(_field(fields, where, list))]
    return [(name, _of_kind(item, name, kind)) for name, item in named]


def _of_kind(value: Any, where: str, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{where} must be {_KINDS[kind]}, not {reprlib.repr(value)}.")
    return value
