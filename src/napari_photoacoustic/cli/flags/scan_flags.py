"""The flags that describe a scan, or override what its file says."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...io.paths import as_path
from ...io.scanner_profile import Profile
from ...model import checks
from ...model.errors import InputError
from ...model.geometry.detectors import RotatingLines
from ...model.geometry.layout import place
from ...model.image import Image
from ...model.recipe import Provenance
from ...model.scan import QUANTITIES, Scan
from ...model.units import METRES_PER_SECOND, MHZ, MICROSECOND, MM
from ...model.waves import WAVES
from . import geometry_flags, paths, values
from .base import Flag, Given
from .option_flags import flag_name

# Each keyword's form, help, and reader of (flag, text).
_FIELDS: dict[str, tuple[str, str, Callable[[str, str], Any]]] = {
    "sampling_rate": (
        "MHZ",
        "Samples per µs.",
        lambda flag, text: values.positive(flag, text, MHZ),
    ),
    "speed_of_sound": (
        "M/S",
        "Where neither this nor the file gives it, 1500 m/s is assumed.",
        lambda flag, text: values.positive(flag, text, METRES_PER_SECOND),
    ),
    "start_time": (
        "TIME",
        "When the first sample was taken, in µs after the light pulse.",
        lambda flag, text: values.number(flag, text, MICROSECOND),
    ),
    "quantity": (
        "NAME",
        "What the signals are: pressure, or means over circles or spheres.",
        lambda flag, text: checks.one_of(flag, text, QUANTITIES),
    ),
    "waves": (
        "3d|2d",
        "For detectors that image a plane: 3d if the scan was measured, 2d if it was simulated "
        "in 2D. Where neither this nor the file tells, 2d is assumed.",
        lambda flag, text: checks.one_of(flag, text.lower(), WAVES),
    ),
    "slice_thickness": (
        "MM",
        "That of the lit slice whose 3D waves were measured. It only scales the image.",
        lambda flag, text: values.positive(flag, text, MM),
    ),
    "variable": ("NAME", "The signals' name in a MAT, HDF5 or .npz file.", lambda flag, text: text),
    "detector_axis": ("N", "The stored array's axis of detectors, from 0.", values.whole),
    "sample_axis": ("N", "The stored array's axis of time, from 0.", values.whole),
}
# An array that sound crosses in fewer samples could not resolve anything.
_FEWEST_SAMPLES_ACROSS = 16

FLAGS = [
    Flag("--profile", "FILE", "A scanner profile (TOML). The other flags override it.", "Scan"),
    *geometry_flags.FLAGS,
    *(Flag(flag_name(key), form, text, "Scan", key) for key, (form, text, _) in _FIELDS.items()),
    Flag(
        "--rotation",
        "J",
        "Of rotating lines, take only this rotation, from 0. Its image is a projection.",
        "Scan",
    ),
]
# Not among FLAGS, since only the commands that work on a single frame take it.
FRAME = Flag(
    "--frame",
    "I[:J]",
    "One index from 0 for each leading axis, such as frame and wavelength. (default: the first)",
)


def files(given: Given) -> list[str]:
    """Return the files that `read_scan` reads, which no output may replace."""
    return [given["FILE"], *geometry_flags.files(given)]


def read_frame(given: Given) -> list[int] | None:
    if FRAME.name not in given:
        return None
    return [values.whole(FRAME.name, index, minimum=0) for index in given[FRAME.name].split(":")]


def read_scan(given: Given) -> Scan:
    """Read the scan in ``FILE``, with what the flags say in place of what it says."""
    geometry = geometry_flags.read_geometry(given)
    keywords = read_fields(given)

    from ...io.read import read

    scan = read(given["FILE"], profile=given.get("--profile"), geometry=geometry, **keywords)
    if geometry is not None:
        _refuse_metres(scan)
    if "--rotation" in given:
        if not isinstance(scan.geometry, RotatingLines):
            found = place(scan.geometry).describe()
            raise InputError(f"--rotation is for rotating lines, but there are {found}.")
        return scan.rotation(values.whole("--rotation", given["--rotation"], minimum=0))
    return scan


def origin(given: Given) -> Provenance:
    """Say how `read_scan` got its scan, for the scripts that the viewer writes."""
    from ...analysis.provenance import from_file

    answers = read_answers(given)
    found = from_file(as_path(given["FILE"]), profile=None if answers == Profile() else answers)
    return found | ({"rotation": int(given["--rotation"])} if "--rotation" in given else {})


def read_scan_or_image(given: Given) -> Scan | Image:
    path = as_path(given["FILE"])
    return _read_image(path, given) if paths.is_image(path) else read_scan(given)


def read_answers(given: Given) -> Profile:
    """Return all that ``--profile`` and the other flags say of the scan."""
    from ...io.profile_toml import read_profile

    profile = read_profile(given["--profile"]) if "--profile" in given else Profile()
    geometry = geometry_flags.read_geometry(given) or profile.geometry
    return profile.overridden(geometry=geometry, **read_fields(given))


def read_fields(given: Given) -> dict[str, Any]:
    """Return the fields of a `Profile` that flags give, apart from the geometry."""
    return {
        key: parse(flag_name(key), given[flag_name(key)])
        for key, (_, _, parse) in _FIELDS.items()
        if flag_name(key) in given
    }


def _read_image(path: Path, given: Given) -> Image:
    from ...io.images.read import read_image

    for flag in FLAGS:
        if flag.name in given:
            raise InputError(
                f"{flag.name} describes a scan, but '{path}' is an image. Leave it out."
            )
    return read_image(path)


def _refuse_metres(scan: Scan) -> None:
    """Catch the slip opposite to Python's: a length in m where the flag takes mm."""
    width = np.ptp(scan.geometry.positions, axis=0).max()
    step = scan.speed_of_sound / scan.sampling_rate
    if 0 < width < _FEWEST_SAMPLES_ACROSS * step:
        raise InputError(
            f"The detectors span only {MM.format(width)}, and sound travels {MM.format(step)} "
            f"between samples at {MHZ.format(scan.sampling_rate)}. Give the detectors' lengths "
            "in mm, not m, and --sampling-rate in MHz."
        )
