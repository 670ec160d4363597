"""The flags that say where the detectors are."""

import math
from contextlib import suppress

from ...model import checks
from ...model.errors import InputError
from ...model.geometry.detectors import Geometry, Line, Plane, Ring, RotatingLines, Sphere
from ...model.memory import require_memory
from ...model.units import DEGREE, MM
from ..messages import for_positions
from . import values
from .base import Flag, Given

_PANEL = "Detectors"
_RING, _LINE = "COUNT:RADIUS", "COUNT:PITCH"
_SPHERE, _LINES, _PLANE = "POLAR:AZIMUTH:RADIUS", "ROTATIONS:LINES:RADIUS", "NY:NX:PITCH"
_SHAPES = ("--ring", "--line", "--sphere", "--rotating-lines", "--plane", "--positions")
_DETAILS = {
    "--first-angle": ("--ring", _RING),
    "--angle-step": ("--ring", _RING),
    "--nodes": ("--sphere", _SPHERE),
    "--positions-unit": ("--positions", "FILE"),
}

FLAGS = [
    Flag("--ring", _RING, "A ring or an arc about the origin, with its radius in mm.", _PANEL),
    Flag(
        "--first-angle",
        "DEGREES",
        "Where the ring's first detector is, from +x towards +y. (default: 0)",
        _PANEL,
    ),
    Flag(
        "--angle-step",
        "DEGREES",
        "From one detector to the next; negative runs clockwise. (default: a full ring)",
        _PANEL,
    ),
    Flag("--line", _LINE, "A linear probe on the x axis, with its pitch in mm.", _PANEL),
    Flag("--sphere", _SPHERE, "Counts of polar angles and azimuths, and a radius in mm.", _PANEL),
    Flag(
        "--nodes",
        "NAME",
        "The sphere's polar angles: gauss or equiangular. (default: gauss)",
        _PANEL,
    ),
    Flag(
        "--rotating-lines",
        _LINES,
        "A cylinder of line detectors that turns about z, with its radius in mm.",
        _PANEL,
    ),
    Flag("--plane", _PLANE, "A lattice in z = 0, x fastest, with its pitch in mm.", _PANEL),
    Flag("--positions", "FILE", "A CSV, MAT or .npy file of x, y and perhaps z.", _PANEL),
    Flag(
        "--positions-unit",
        "UNIT",
        "m, cm, mm or um. (default: what the file's header states, or else mm)",
        _PANEL,
    ),
]


def read_geometry(given: Given) -> Geometry | None:
    """Return the geometry that the flags describe, if they describe one."""
    shapes = [name for name in _SHAPES if name in given]
    if len(shapes) > 1:
        raise InputError(f"{' and '.join(shapes)} each say where the detectors are. Give one.")
    for name, (shape, form) in _DETAILS.items():
        if name in given and shape not in given:
            raise InputError(f"{name} belongs with {shape}. Give {shape} {form} too.")
    if "--ring" in given:
        return _ring(given)
    if "--line" in given:
        (count,), pitch = _counts_and_length("--line", given, _LINE)
        return Line(count, pitch)
    if "--sphere" in given:
        (polar, azimuth), radius = _counts_and_length("--sphere", given, _SPHERE)
        nodes = checks.one_of("--nodes", given.get("--nodes", "gauss"), ("gauss", "equiangular"))
        return Sphere(polar, azimuth, radius, nodes)
    for name, form, kind in ("--rotating-lines", _LINES, RotatingLines), ("--plane", _PLANE, Plane):
        if name in given:
            (slow, fast), length = _counts_and_length(name, given, form)
            return kind(slow, fast, length)
    if "--positions" in given:
        return _positions(given)
    return None


def files(given: Given) -> list[str]:
    """Return the paths from which the detectors may be read."""
    return [given[name] for name in ("--positions", "--profile") if name in given]


def _positions(given: Given) -> Geometry:
    from ...io.positions import LENGTH_UNITS, read_positions

    path, unit = given["--positions"], given.get("--positions-unit")
    if unit is None:
        # This fails if the header has no unit. Any other fault comes up again below.
        with suppress(InputError):
            return read_positions(path)
    unit = checks.one_of("--positions-unit", "mm" if unit is None else unit, LENGTH_UNITS)
    try:
        return read_positions(path, unit=unit)
    except InputError as error:
        raise error.worded(for_positions) from error


def _ring(given: Given) -> Ring:
    (count,), radius = _counts_and_length("--ring", given, _RING)
    first = values.number("--first-angle", given.get("--first-angle", "0"), DEGREE)
    if "--angle-step" not in given:
        return Ring(count, radius, first)
    step = values.number("--angle-step", given["--angle-step"], DEGREE)
    try:
        return Ring(count, radius, first, step)
    except InputError:
        raise InputError(
            f"{count} detectors {DEGREE.format(step)} apart do not fit once around a ring. "
            f"Give an --angle-step other than 0, of at most {DEGREE.format(2 * math.pi / count)}."
        ) from None


def _counts_and_length(flag: str, given: Given, form: str) -> tuple[list[int], float]:
    *typed_counts, typed_length = values.fields(flag, given[flag], form)
    which = "The count" if len(typed_counts) == 1 else "Each count"
    counts = [values.whole(f"{which} of {flag}", text, minimum=1) for text in typed_counts]
    total = math.prod(counts)
    require_memory(64 * total, f"{flag} with {total:,} detectors", "Check the count.")
    length = form.split(":")[-1].lower()
    return counts, values.positive(f"The {length} of {flag}", typed_length, MM)
