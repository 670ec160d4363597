"""Reading a scan from a file of any known format."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.errors import InputError, Message, advice, give, warn
from ..model.geometry.detectors import Geometry
from ..model.lazy import is_lazy
from ..model.parameters import PARAMETERS
from ..model.scan import Scan
from ..model.waves import USUAL_SLICE_THICKNESS, waves_matter
from . import detect
from .arrays import axes
from .arrays import read as arrays
from .arrays import read as containers
from .contents import Contents
from .paths import (
    PathLike,
    as_path,
    listing,
    one_line,
    reading,
    require_file,
    require_room,
    with_context,
)
from .profile_toml import read_profile
from .scanner_profile import FIELDS, Profile
from .scanners import ipasc, ithera, kwave, patato, simpa

LOADERS: dict[str, Callable[[Path, Profile], Contents]] = {
    detect.ITHERA: ithera.load,
    detect.ITHERA_STUDY: ithera.load_study,
    detect.PATATO: patato.load,
    detect.IPASC: ipasc.load,
    detect.SIMPA: simpa.load,
    detect.KWAVE: kwave.load,
    detect.TEXT: arrays.load_text,
    **dict.fromkeys(containers.OPENERS, arrays.load),
}
# The formats that each keyword about layout applies to.
_LAYOUT = {
    "variable": (detect.MAT, detect.NPZ, detect.HDF5, detect.ITHERA_STUDY),
    "detector_axis": (*detect.BARE_FORMATS, detect.IPASC),
    "sample_axis": detect.BARE_FORMATS,
}
_READABLE = (
    "Scans are read from iThera .msot, HDF5, .mat, .npy, .npz, TIFF and text files, "
    "and from headerless binary whose layout a profile states."
)
_NOT_AS_NAMED = {
    ".npy": "It is not a NumPy array, despite its name. Save the signals with numpy.save.",
    ".npz": "It is not a NumPy archive, despite its name. Save the signals with numpy.savez.",
    ".mat": "It is not a MAT file of version 5 to 7.3. Save it from MATLAB with -v7 or -v7.3.",
}


def read(
    path: PathLike,
    *,
    profile: PathLike | Profile | None = None,
    geometry: Geometry | None = None,
    sampling_rate: float | None = None,
    speed_of_sound: float | None = None,
    start_time: float | None = None,
    quantity: str | None = None,
    slice_thickness: float | None = None,
    waves: str | None = None,
    variable: str | None = None,
    detector_axis: int | None = None,
    sample_axis: int | None = None,
) -> Scan:
    """Read a scan. The signals keep their stored type and values.

    Those of a large HDF5, iThera, ``.npy`` or binary file stay in it: ``scan.signals`` is then
    a lazy stack, which reads a frame when it is indexed.

    Parameters
    ----------
    path
        An iThera scan or study; a PATATO, IPASC, SIMPA or k-Wave output file; or a bare array
        in a MAT, HDF5, NumPy, TIFF, text or headerless binary file.
    profile
        A scanner profile, or the path of one. It overrides the file, and the other keywords
        override it.
    geometry, sampling_rate, speed_of_sound, start_time, quantity, slice_thickness
        As for `Scan`. Each overrides what the file says. A bare array needs the first two.
    waves
        For detectors that image a plane: ``"3d"`` if they were measured, and so are points
        around a thin slice, 1 mm thick unless that is stated; ``"2d"`` for a 2D simulation or
        line detectors. iThera and PATATO files are ``"3d"``. Where a file cannot tell, 2D waves
        are taken and ``scan.waves_assumed`` is true.
    variable
        The signals' name in a MAT, HDF5 or ``.npz`` file, such as ``"sensor_data.p"``, if
        several fit; or the name of a scan in an iThera study.
    detector_axis, sample_axis
        The axes of the stored array, counted from 0, where its shape leaves them in doubt.
        For a ``.mat`` file they are in the order of MATLAB's ``size``.

    Returns
    -------
    Scan
        The signals, with all that the file and the keywords say of them.

    Raises
    ------
    InputError
        If the file is missing, damaged, foreign, ambiguous or too large for memory.

    Warns
    -----
    PhotoacousticWarning
        If something in the file that bears on the image is left out or simplified.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> import pathlib, tempfile
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> np.save(folder / "run.npy", np.zeros((2000, 64)))
    >>> pa.read(folder / "run.npy", geometry=pa.Ring(64, 0.02), sampling_rate=40e6).signals.shape
    (64, 2000)
    >>> temporary.cleanup()
    """
    arguments = locals()
    source = as_path(path)
    if not isinstance(profile, Profile):
        profile = Profile() if profile is None else read_profile(profile)
    with reading(source):
        keywords = Profile(**{key: arguments.get(key) for key in ("geometry", *FIELDS)}).given()
        request = profile.overridden(**keywords)
        name = readable_format(source, request)
        # A profile may serve files of several formats, so only keywords are held to this.
        for key, accepting in _LAYOUT.items():
            if key in keywords and name not in accepting:
                raise InputError.about(
                    key, keywords[key], f"does not apply to {name} files.", "Leave it out."
                )
        contents = LOADERS[name](source, request)
        scan = _assemble(contents, request, source.stem)
    for warning in contents.warnings:
        warn(one_line(Message(f"'{source}': ", warning)))
    return scan


def scan_from_array(array: ArrayLike, profile: Profile, name: str = "scan") -> Scan:
    """Make a scan of an array in memory, finding its axes as `read` does for a bare array."""
    try:
        signals = axes.arrange(checks.real_array("The signals", array), profile)
        return _assemble(Contents(signals), profile, name)
    except InputError as error:
        raise with_context(f"Cannot make a scan of '{name}'.", error) from error


def readable_format(path: Path, profile: Profile) -> str:
    """Return the key of `LOADERS` for ``path``, or say why there is none."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for an overlong name
        require_file(path)
    name = detect.format_of(path, binary=profile.number_type is not None)
    if name not in LOADERS:
        raise InputError(_why_not(path, name))
    return name


def miscount(contents: Contents, geometry: Geometry) -> str | None:
    """Return the error for a geometry with the wrong number of detectors, if this is one."""
    if (count := contents.signals.shape[-2]) == geometry.count:
        return None
    return (
        f"It holds the signals of {count} detectors, but the geometry has {geometry.count}. "
        f"Give a geometry with {count}."
    )


def _why_not(path: Path, name: str | None) -> str:
    if name == detect.OME_TIFF:
        return Message(
            "It is a reconstructed image, not a scan. ",
            advice("read image", "Open it with read_image."),
        )
    if name == detect.DAMAGED_HDF5:
        return (
            "This HDF5 file is damaged, cut short or locked by a program that is writing it. "
            "Close that program, or copy the file again."
        )
    if path.is_dir():
        inside = sorted(e.name for e in path.iterdir() if detect.identify(e) in LOADERS)
        remedy = f"Open one of the scans in it: {listing(inside)}." if inside else _READABLE
        return f"The folder has no iThera .msot file. {remedy}"
    return _NOT_AS_NAMED.get(path.suffix.lower(), f"It is not a known kind of scan. {_READABLE}")


def _assemble(contents: Contents, request: Profile, stem: str) -> Scan:
    given = contents.stated.given() | request.given()
    geometry = given.get("geometry")
    values: dict[str, Any] = {key: given.get(key) for key in PARAMETERS}
    if geometry is None:
        raise InputError("It does not say where the detectors are.", give("geometry"), ".")
    if values["sampling_rate"] is None:
        raise InputError("It states no usable sampling rate.", give("sampling_rate"), ".")
    if problem := miscount(contents, geometry):
        raise InputError(problem)
    # IPASC requires a rate, so one that was only assumed is in the file too.
    if contents.rate_is_assumed and values["sampling_rate"] == PARAMETERS["sampling_rate"].fallback:
        values["sampling_rate"] = request.sampling_rate
    waves = request.waves or contents.waves
    has_choice = waves_matter(geometry, values["quantity"] or "pressure")
    if request.waves == "2d":
        values["slice_thickness"] = None
    elif waves == "3d" and values["slice_thickness"] is None and has_choice:
        values["slice_thickness"] = USUAL_SLICE_THICKNESS
    return Scan(
        _packed(contents.signals),
        geometry,
        axes=contents.axes,
        pulse_energy=contents.pulse_energy,
        impulse_response=contents.impulse_response,
        dead_channels=contents.dead_channels,
        waves_assumed=waves is None and has_choice,
        name=stem if contents.name is None else contents.name,
        history=contents.history,
        selection=contents.selection,
        **values,
    )


def _packed(signals: np.ndarray) -> np.ndarray:
    """Return the signals in C order and native byte order, as compiled code needs them."""
    if is_lazy(signals):
        return signals
    if not (signals.flags.c_contiguous and signals.dtype.isnative):
        require_room(signals.shape, signals.itemsize)
    return np.ascontiguousarray(signals, signals.dtype.newbyteorder("="))
