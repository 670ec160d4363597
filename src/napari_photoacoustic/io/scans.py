"""Reading a scan from a file of any known format."""

import operator
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..model import checks
from ..model.errors import InputError, PhotoacousticWarning
from ..model.geometry import Geometry, require_geometry
from ..model.scan import ASSUMED_SAMPLING_RATE, Scan
from . import formats, ipasc, ithera, mat, npy, patato
from .contents import Contents, Request
from .files import PathLike, as_path, listing, one_line, reading, require_file, require_room

# Each format's loader, and the keywords about layout that it takes.
_READERS: dict[str, tuple[Callable[[Path, Request], Contents], tuple[str, ...]]] = {
    formats.ITHERA: (ithera.load, ()),
    formats.PATATO: (patato.load, ()),
    formats.IPASC: (ipasc.load, ("detector_axis",)),
    formats.NPY: (npy.load, ("detector_axis", "sample_axis")),
    formats.MAT: (mat.load, ("variable", "detector_axis", "sample_axis")),
}
_READABLE = "Scans are read from iThera .msot, PATATO or IPASC HDF5, .npy and .mat files."
_NOT_AS_NAMED = {
    ".npy": "It is not a NumPy array, despite its name. Save the signals with numpy.save.",
    ".mat": "It is not a MAT file of version 5 to 7.3. Save it from MATLAB with -v7 or -v7.3.",
    ".bin": "No iThera .msot file beside it describes it. Copy the whole scan folder.",
}


def read(
    path: PathLike,
    *,
    geometry: Geometry | None = None,
    sampling_rate: float | None = None,
    speed_of_sound: float | None = None,
    start_time: float | None = None,
    quantity: str | None = None,
    slice_thickness: float | None = None,
    variable: str | None = None,
    detector_axis: int | None = None,
    sample_axis: int | None = None,
) -> Scan:
    """Read a scan. The signals keep their stored type and values.

    Parameters
    ----------
    path
        An iThera ``.msot`` file or its folder, a PATATO or IPASC HDF5 file, or a bare array
        in a ``.npy`` or ``.mat`` file.
    geometry, sampling_rate, speed_of_sound, start_time, quantity, slice_thickness
        As for `Scan`. Each overrides what the file says. A bare array needs the first two.
    variable
        The signals' name in a ``.mat`` file, such as ``"sensor_data.p"``, if several fit.
    detector_axis, sample_axis
        The axes of the stored array, counted from 0, where its shape leaves them in doubt.
        For a ``.mat`` file they are in the order of MATLAB's ``size``.

    Raises
    ------
    InputError
        If the file is missing, damaged, foreign, ambiguous or too large for memory.

    Warns
    -----
    PhotoacousticWarning
        If something in the file that bears on the image is left out or simplified.
    """
    source = as_path(path)
    with reading(source):
        if geometry is not None:
            require_geometry(geometry)
        request = Request(
            geometry=geometry,
            sampling_rate=_optional(checks.positive, "sampling_rate", sampling_rate),
            speed_of_sound=_optional(checks.positive, "speed_of_sound", speed_of_sound),
            start_time=_optional(checks.finite, "start_time", start_time),
            quantity=quantity,
            slice_thickness=_optional(checks.positive, "slice_thickness", slice_thickness),
            variable=variable,
            detector_axis=_optional(_index, "detector_axis", detector_axis),
            sample_axis=_optional(_index, "sample_axis", sample_axis),
        )
        contents = _load(source, request)
        scan = _assemble(contents, request, source.stem)
    for note in contents.notes:
        warnings.warn(one_line(f"'{source}': {note}"), PhotoacousticWarning, stacklevel=2)
    return scan


def _optional(check: Callable[[str, Any], Any], name: str, value: Any) -> Any:
    return None if value is None else check(name, value)


def _index(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{name} must be a whole number, not {value!r}.") from None


def _load(path: Path, request: Request) -> Contents:
    if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for an overlong name
        require_file(path)
    name = formats.detect(path)
    if name not in _READERS:
        raise InputError(_why_not(path, name))
    load, accepted = _READERS[name]
    for keyword in ("variable", "detector_axis", "sample_axis"):
        if keyword not in accepted and getattr(request, keyword) is not None:
            raise InputError(f"{keyword} does not apply to {name} files. Leave it out.")
    return load(path, request)


def _why_not(path: Path, name: str | None) -> str:
    if name == formats.OME_TIFF:
        return "It is a reconstructed image, not a scan. Open it with read_image."
    if name == formats.DAMAGED_HDF5:
        return (
            "This HDF5 file is damaged, cut short or locked by a program that is writing it. "
            "Close that program, or copy the file again."
        )
    if path.is_dir():
        inside = sorted(e.name for e in path.iterdir() if formats.identify(e) in _READERS)
        advice = f"Open one of the scans in it: {listing(inside)}." if inside else _READABLE
        return f"The folder has no iThera .msot file. {advice}"
    return _NOT_AS_NAMED.get(path.suffix.lower(), f"It is not a known kind of scan. {_READABLE}")


def _assemble(contents: Contents, request: Request, stem: str) -> Scan:
    geometry = request.geometry or contents.geometry
    if geometry is None:
        raise InputError("It does not say where the detectors are. Give geometry.")
    sampling_rate = request.sampling_rate or contents.sampling_rate
    if sampling_rate is None:
        raise InputError("It states no usable sampling rate. Give sampling_rate.")
    if (count := contents.signals.shape[-2]) != geometry.count:
        raise InputError(
            f"It holds the signals of {count} detectors, but the geometry has {geometry.count}. "
            f"Give a geometry with {count}."
        )
    # IPASC requires a rate, so one that was only assumed is in the file too.
    assumed = contents.rate_is_assumed and sampling_rate == ASSUMED_SAMPLING_RATE
    return Scan(
        _packed(contents.signals),
        geometry,
        request.sampling_rate if assumed else sampling_rate,
        request.speed_of_sound or contents.speed_of_sound,
        contents.start_time if request.start_time is None else request.start_time,
        contents.quantity if request.quantity is None else request.quantity,
        axes=contents.axes,
        pulse_energy=contents.pulse_energy,
        impulse_response=contents.impulse_response,
        dead_channels=contents.dead_channels,
        slice_thickness=request.slice_thickness or contents.slice_thickness,
        name=stem if contents.name is None else contents.name,
        history=contents.history,
    )


def _packed(signals: np.ndarray) -> np.ndarray:
    """Return the signals in C order and native byte order, as compiled code needs them."""
    if not (signals.flags.c_contiguous and signals.dtype.isnative):
        require_room(signals.shape, signals.itemsize)
    return np.ascontiguousarray(signals, signals.dtype.newbyteorder("="))
