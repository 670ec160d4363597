"""The flags that say where the detectors are."""

import math

from ..io.files import as_path, reading
from ..model.errors import InputError
from ..model.geometry import Geometry, Line, Points, Ring
from ..model.memory import require_memory
from ..model.units import DEGREE, MM
from . import paths, values
from .flags import Flag, Given

_PANEL = "Detectors"
_RING, _LINE = "COUNT:RADIUS", "COUNT:PITCH"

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
    Flag("--positions", "FILE", "A .npy with a row of x, y and perhaps z, in mm, each.", _PANEL),
]


def read_geometry(given: Given) -> Geometry | None:
    """Return the geometry that the flags describe, if they describe one."""
    shapes = [name for name in ("--ring", "--line", "--positions") if name in given]
    if len(shapes) > 1:
        raise InputError(f"{' and '.join(shapes)} each say where the detectors are. Give one.")
    if "--ring" in given:
        return _ring(given)
    for name in ("--first-angle", "--angle-step"):
        if name in given:
            raise InputError(f"{name} describes a ring. Give --ring {_RING} too.")
    if "--line" in given:
        return Line(*_count_and_length("--line", given["--line"], _LINE))
    if "--positions" in given:
        positions = paths.read_array(given["--positions"])
        with reading(as_path(given["--positions"])):
            return Points(MM.size * positions.astype(float))
    return None


def files(given: Given) -> list[str]:
    """Return the paths that `read_geometry` reads."""
    return [given["--positions"]] if "--positions" in given else []


def _ring(given: Given) -> Ring:
    count, radius = _count_and_length("--ring", given["--ring"], _RING)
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


def _count_and_length(flag: str, text: str, form: str) -> tuple[int, float]:
    typed_count, typed_length = values.fields(flag, text, form)
    count = values.whole(f"The count of {flag}", typed_count, minimum=1)
    require_memory(64 * count, f"{flag} with {count:,} detectors", "Check the count.")
    length = form.split(":")[1].lower()
    return count, values.positive(f"The {length} of {flag}", typed_length, MM)
