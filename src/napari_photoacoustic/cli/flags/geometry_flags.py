"""The flags that say where the detectors are."""

import math
from contextlib import suppress

from ...model import checks
from ...model.errors import InputError
from ...model.geometry.detectors import SHAPES, Geometry, GeometryField, shape_fields
from ...model.memory import require_memory
from ...model.units import DEGREE
from ..messages import for_positions
from . import values
from .base import Flag, Given
from .option_flags import explain, flag_name, metavar, read_declared

_PANEL = "Detectors"


def _part(spec: GeometryField) -> str:
    """Name a field within its shape's flag: ``n_polar`` is POLAR, and ``n_x`` is NX."""
    return spec.name.upper().replace("N_", "N" if len(spec.name) == 3 else "")


def _optional(shape: str) -> dict[str, GeometryField]:
    """Return the fields that have flags of their own, by those flags."""
    return {
        spec.flag or flag_name(spec.name): spec for spec in shape_fields(shape) if not spec.required
    }


_FORMS = {
    **{
        f"--{shape}": ":".join(_part(spec) for spec in shape_fields(shape) if spec.required)
        for shape in SHAPES
    },
    "--positions": "FILE",
}
_DETAILS = {
    **{f"--{shape}": tuple(_optional(shape)) for shape in SHAPES},
    "--positions": ("--positions-unit",),
}


def _shape_flags() -> list[Flag]:
    flags = {}
    for shape, (_, text) in SHAPES.items():
        flags[shape] = Flag(f"--{shape}", _FORMS[f"--{shape}"], text, _PANEL)
        for name, spec in _optional(shape).items():
            flags[name] = Flag(name, metavar(spec), explain(spec), _PANEL)
    return list(flags.values())


FLAGS = [
    *_shape_flags(),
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
    shapes = [name for name in _FORMS if name in given]
    if len(shapes) > 1:
        raise InputError(f"{' and '.join(shapes)} each say where the detectors are. Give one.")
    allowed = _DETAILS[shapes[0]] if shapes else ()
    for flag, details in _DETAILS.items():
        for name in details:
            if name in given and name not in allowed:
                raise InputError(f"{name} belongs with {flag}. Give {flag} {_FORMS[flag]} too.")
    if not shapes:
        return None
    return _positions(given) if "--positions" in given else _shape(shapes[0], given)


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


def _shape(flag: str, given: Given) -> Geometry:
    shape, fields = flag.removeprefix("--"), {}
    required = [spec for spec in shape_fields(shape) if spec.required]
    counts = [spec.name for spec in required if spec.kind == "int"]
    for spec, text in zip(required, values.fields(flag, given[flag], _FORMS[flag]), strict=True):
        which = "Each count" if len(counts) > 1 and spec.name in counts else f"The {spec.name}"
        fields[spec.name] = read_declared(f"{which} of {flag}", spec, text)
    total = math.prod(fields[name] for name in counts)
    require_memory(64 * total, f"{flag} with {total:,} detectors", "Check the count.")
    for name, spec in _optional(shape).items():
        if name in given:
            fields[spec.name] = read_declared(name, spec, given[name])
    try:
        return SHAPES[shape][0](**fields)
    except InputError as error:
        if error.option != "step":
            raise
        raise InputError(
            f"{total} detectors {DEGREE.format(error.value)} apart do not fit once around a ring.",
            f"Give an --angle-step other than 0, of at most {DEGREE.format(2 * math.pi / total)}.",
        ) from None
