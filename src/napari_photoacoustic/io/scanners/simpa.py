"""SIMPA's output files. Positions are relative to the device, with depth as the last axis."""

from pathlib import Path

import h5py
import numpy as np

from ...model.errors import InputError
from ...model.geometry.detectors import Geometry, Line, Plane, Points
from ...model.geometry.element import Element
from ...model.units import MM
from .. import hdf5
from ..contents import Contents
from ..paths import parsing, require_room
from ..scanner_profile import Profile
from . import metadata

_SIGNALS = "simulations/time_series_data"


def load(path: Path, request: Profile) -> Contents:
    """Read the time series of every wavelength, as ``(wavelength, detector, sample)``."""
    with h5py.File(path, "r") as file:
        group = hdf5.member(file, _SIGNALS)
        if not isinstance(group, h5py.Group) or not len(group):
            raise InputError("It holds no time series. Run SIMPA with an acoustic model.")
        with parsing():
            names = sorted(hdf5.names(group), key=float)
        first = hdf5.signals(group, names[0])
        require_room((len(names), *first.shape), 2 * first.itemsize)
        series = [first, *(hdf5.signals(group, name) for name in names[1:])]
        if first.ndim != 2 or any(each.shape != first.shape for each in series):
            raise InputError(
                "Its time series are not all detectors by samples, of one shape. "
                "Simulate the wavelengths with the same settings."
            )
        scan = Contents(np.stack(series), waves="2d")
        scan.axes = metadata.pulse_axes((len(names),), np.array(names, float), scan.warnings)
        # The device's own sampling frequency is not always the one that was simulated.
        step = metadata.single_positive(hdf5.numbers(file, "settings/Settings/dt_acoustic_sim"))
        scan.state(sampling_rate=1 / step if step else None)
        if request.speed_of_sound is None:
            speeds = hdf5.numbers(file, "simulations/simulation_properties/sos")
            scan.state(speed_of_sound=metadata.speed(speeds, scan.warnings))
        if request.geometry is None:
            scan.state(geometry=_geometry(file, len(first)), element=_element(file))
    return scan


def _only_child(group: h5py.Group | None, path: str) -> h5py.Group | None:
    parent = hdf5.member(group, path) if isinstance(group, h5py.Group) else None
    if isinstance(parent, h5py.Group) and len(parent) == 1:
        return hdf5.member(parent, hdf5.names(parent)[0])
    return None


def _array(file: h5py.File) -> h5py.Group | None:
    device = _only_child(file, "digital_device")
    return _only_child(device, "detection_geometry") or device


@parsing()
def _element(file: h5py.File) -> Element | None:
    if not isinstance(array := _array(file), h5py.Group):
        return None
    names = "detector_element_width_mm", "detector_element_length_mm"
    sizes = [metadata.single_positive(hdf5.numbers(array, name)) for name in names]
    return Element(*(size and MM.to_si(size) for size in sizes)) if any(sizes) else None


@parsing()
def _geometry(file: h5py.File, count: int) -> Geometry | None:
    array = _array(file)
    if not isinstance(array, h5py.Group):
        return None

    def number(name: str) -> float | None:
        return metadata.single_positive(hdf5.numbers(array, name))

    kind, pitch, radius = array.name.rpartition("/")[2], number("pitch_mm"), number("radius_mm")
    rows, columns = number("number_detector_elements_y"), number("number_detector_elements_x")
    if pitch and kind.startswith("Linear"):
        return Line(count, MM.to_si(pitch))
    if pitch and rows and columns and kind.startswith("Planar"):
        return Plane(int(rows), int(columns), MM.to_si(pitch))
    # Where SIMPA puts an odd number of elements on an arc is not known.
    if pitch and radius and kind.startswith("Curved") and count % 2 == 0:
        origin = hdf5.numbers(array, "angular_origin_offset")
        angles = (np.arange(count) - (count - 1) / 2) * pitch / radius
        angles -= np.pi if origin is None else origin.item()
        return Points(MM.to_si(radius) * np.column_stack([np.sin(angles), np.cos(angles)]))
    return None
