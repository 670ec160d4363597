"""Recipes as JSON files and in saved images, and what they must hold."""

import inspect
import json
import math
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..model import checks
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.recipe import RECIPE_VERSION
from .atomic import require_writable, whole_file, writing
from .detect import NIFTI_SUFFIXES, TIFF_SUFFIXES, ZARR_SUFFIXES, has_suffix
from .geometries import GEOMETRIES
from .images import metadata
from .paths import PathLike, as_path, reading, require_file, require_version
from .text import BYTE_ORDER_MARKS

_KINDS: dict[type, str] = {dict: "an object in braces", list: "a list", str: "text"}
_MOST_BYTES = 16 * 2**20
_MOST_DIGITS = 40
_MARKS = {**BYTE_ORDER_MARKS, b"{\0": "utf-16-le", b"\0{": "utf-16-be"}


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


def read_recipe(path: PathLike) -> dict[str, Any]:
    """Return the recipe in a JSON file, or in a saved image, whose values are not read.

    Raises
    ------
    InputError
        If there is no recipe, or it is damaged, incomplete or from a newer release.
    """
    source = as_path(path)
    with reading(source):
        if source.is_dir() or has_suffix(source, TIFF_SUFFIXES + ZARR_SUFFIXES + NIFTI_SUFFIXES):
            from .images.read import read_record

            recipe = read_record(source).recipe
            if not recipe:
                raise InputError("The image has no recipe. Give one that reconstruct made.")
            return check_recipe(recipe)
        return check_recipe(_parse(_text(source)))


def write_recipe(path: PathLike, recipe: Mapping[str, Any], overwrite: bool = False) -> Path:
    """Save a recipe as JSON, whole or not at all, and return the path.

    Raises
    ------
    InputError
        If `read_recipe` would refuse it, or the file cannot or may not be written.
    """
    destination = as_path(path)
    with writing(destination):
        if not has_suffix(destination, (".json",)):
            raise InputError("The extension does not fit. Recipes are written as .json.")
        require_writable(destination, overwrite)
        text = metadata.as_json(dict(recipe) if isinstance(recipe, Mapping) else recipe, indent=2)
        _require_small(len(text) + 1)
        check_recipe(_parse(text))
        with whole_file(destination, overwrite) as file:
            file.write(text.encode("ascii") + b"\n")
    return destination


def _require_small(size: int) -> None:
    if size > _MOST_BYTES:
        raise InputError(f"It takes {size:,} bytes, and a recipe has at most {_MOST_BYTES:,}.")


def _text(path: Path) -> str:
    require_file(path)
    _require_small(path.stat().st_size)
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not text in UTF-8 or UTF-16. If it is a recipe, save it as UTF-8."
        ) from None


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_whole_number)
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "Correct it there, or save the recipe again."
        ) from None
    except RecursionError:
        raise InputError("It is nested too deeply to be a recipe.") from None


def _whole_number(digits: str) -> int:
    if len(digits) > _MOST_DIGITS:
        raise InputError(f"The number {digits[:12]}… has {len(digits)} digits. Correct it.")
    return int(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"It gives {reprlib.repr(key)} twice. Keep one.")
        fields[key] = value
    return fields
