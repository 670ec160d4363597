"""Scanner profiles as TOML, with each unit in the name of its key."""

import math
import reprlib
import tomllib
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..model import checks
from ..model.errors import InputError
from ..model.geometry.detectors import Geometry, Line, Plane, Points, Ring, RotatingLines, Sphere
from . import geometries
from .atomic import require_writable, whole_file, writing
from .paths import PathLike, as_path, reading, require_version
from .scanner_profile import Profile
from .text import read_text

FORMAT_VERSION = 2
MOST_BYTES = 20_000_000

_UNITS = {
    "sampling_rate": "mhz",
    "speed_of_sound": "m_per_s",
    "start_time": "us",
    **dict.fromkeys(("slice_thickness", "radius", "pitch", "positions", "spacing"), "mm"),
    **dict.fromkeys(("first_angle", "step"), "degrees"),
}
_POWERS_OF_TEN = {"mhz": 6, "m_per_s": 0, "us": -6, "mm": -3}
_FACTS = ("sampling_rate", "speed_of_sound", "start_time", "quantity", "slice_thickness", "waves")
_SECTIONS = {
    "array": ("variable", "detector_axis", "sample_axis"),
    "binary": ("number_type", "byte_order", "shape", "offset"),
    "table": ("decimal", "empty_cells", "first_column", "time_unit"),
}
# Each type's class, the keys that it needs, and those that it may have.
_GEOMETRIES: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "ring": (Ring, ("count", "radius"), ("first_angle", "step")),
    "line": (Line, ("count", "pitch"), ()),
    "sphere": (Sphere, ("n_polar", "n_azimuth", "radius"), ("nodes",)),
    "plane": (Plane, ("n_y", "n_x", "pitch"), ()),
    "rotating-lines": (RotatingLines, ("n_rotations", "n_lines", "radius"), ()),
    "points": (Points, ("positions",), ()),
    "file": (None, ("path",), ("unit", "variable", "detector_axis", "spacing", "order")),
}


def read_profile(path: PathLike) -> Profile:
    """Read a scanner profile from a TOML file.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Profile
        What it states, in SI units.

    Raises
    ------
    InputError
        If the file is missing or damaged, or has a key or a value that is not known.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> import pathlib, tempfile
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> profile = pa.Profile(geometry=pa.Ring(64, 0.02), sampling_rate=40e6)
    >>> pa.read_profile(pa.write_profile(folder / "rig.toml", profile)).sampling_rate
    40000000.0
    >>> temporary.cleanup()
    """
    source = as_path(path)
    with reading(source):
        return parse_profile(read_text(source, MOST_BYTES), source.parent)


def write_profile(path: PathLike, profile: Profile, *, overwrite: bool = False) -> Path:
    """Save a scanner profile as TOML. Positions are saved inside it.

    Parameters
    ----------
    path
        A name that ends in ``.toml``.
    profile
        In SI units.
    overwrite
        Whether an existing file may be replaced.

    Returns
    -------
    Path
        The file written.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> import pathlib, tempfile
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> profile = pa.Profile(geometry=pa.Ring(64, 0.02), sampling_rate=40e6)
    >>> pa.write_profile(folder / "rig.toml", profile).name
    'rig.toml'
    >>> temporary.cleanup()
    """
    import tomli_w

    destination = as_path(path)
    with writing(destination):
        if not isinstance(profile, Profile):
            raise InputError(f"profile must be a Profile, not a {type(profile).__name__}.")
        if destination.suffix.lower() != ".toml":
            raise InputError("The extension does not fit. Profiles are written as .toml.")
        require_writable(destination, overwrite)
        given = profile.given()
        # Version 2 added only this key, so any release can read a profile without it.
        version = FORMAT_VERSION if "waves" in given else 1
        document = {"format_version": version} | _shown(given, _FACTS)
        if profile.geometry is not None:
            document["geometry"] = _geometry_table(profile.geometry)
        for section, names in _SECTIONS.items():
            if table := _shown(given, names):
                document[section] = table
        with whole_file(destination, overwrite) as file:
            tomli_w.dump(document, file)
    return destination


def parse_profile(text: str, folder: Path) -> Profile:
    """Return the profile in ``text``. A file of positions is looked for from ``folder``."""
    try:
        document = _table("The profile", tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"It is not valid TOML, or it is cut short: {error}. "
            'Write numbers with a decimal point, and text in "straight quotes".'
        ) from None
    if "format_version" not in document:
        raise InputError(
            f"It is not a scanner profile, which starts with format_version = {FORMAT_VERSION}."
        )
    require_version(document.pop("format_version"), FORMAT_VERSION)
    values: dict[str, Any] = {}
    if "geometry" in document:
        values["geometry"] = _geometry(_table("geometry", document.pop("geometry")), folder)
    for section, names in _SECTIONS.items():
        values |= _in_si(_table(section, document.pop(section, {})), names, f"[{section}]")
    return Profile(**values, **_in_si(document, _FACTS, "Its top level"))


def _table(name: str, table: Any) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a section, [{name}], not {reprlib.repr(table)}.")
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"{name} has a key twice, in different case. Remove one.")
    return lowered


def _geometry(table: dict[str, Any], folder: Path) -> Geometry:
    kind = checks.one_of("The geometry's type", table.pop("type", None), _GEOMETRIES)
    build, needed, optional = _GEOMETRIES[kind]
    values = _in_si(table, needed + optional, "[geometry]")
    if missing := [_key(name) for name in needed if name not in values]:
        raise InputError(f"[geometry] of the type {kind} needs {' and '.join(missing)}.")
    if build is not None:
        return build(**values)
    from .positions import read_positions

    return read_positions(folder / as_path(values.pop("path")), **values)


def _geometry_table(geometry: Geometry) -> dict[str, Any]:
    values = geometries.describe(geometry)
    kind = next(name for name, entry in _GEOMETRIES.items() if entry[0] is type(geometry))
    if isinstance(geometry, Ring) and geometry.step == Ring(geometry.count, 1.0).step:
        del values["step"]
    return {"type": kind} | _shown(values, _GEOMETRIES[kind][1] + _GEOMETRIES[kind][2])


def _key(name: str) -> str:
    return f"{name}_{_UNITS[name]}" if name in _UNITS else name


def _in_si(table: dict[str, Any], names: Iterable[str], place: str) -> dict[str, Any]:
    known = {_key(name): name for name in names}
    for key in table:
        if key not in known:
            raise InputError(f"{place} has no key {key[:40]!r}. Use: {', '.join(known)}.")
    return {known[key]: _convert(known[key], value, 1) for key, value in table.items()}


def _shown(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {_key(name): _convert(name, values[name], -1) for name in names if name in values}


def _convert(name: str, value: Any, direction: int) -> Any:
    """Turn a value into SI if ``direction`` is 1, and out of it if -1."""
    if name not in _UNITS:
        return value
    if name == "positions" and isinstance(value, list):
        return [_convert(name, item, direction) for item in value]
    number = checks.finite(_key(name), value)
    if _UNITS[name] == "degrees":
        return math.radians(number) if direction == 1 else float(f"{math.degrees(number):.15g}")
    # Moving the decimal point turns 0.0405 into 40.5, where dividing leaves 40.49999999999999.
    return float(Decimal(repr(number)).scaleb(direction * _POWERS_OF_TEN[_UNITS[name]]))
