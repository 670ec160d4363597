"""Saving a scan as IPASC HDF5."""

import math
import uuid
from typing import Any, BinaryIO

import h5py
import numpy as np

from ..model.scan import Scan
from . import extras, metadata
from .device import describe_device

_IN_METRES = {"m": 1.0, "µm": 1e-6, "um": 1e-6, "nm": 1e-9}
_CPP_TYPES = {
    "int8": "signed char",
    "uint8": "unsigned char",
    "int16": "short",
    "uint16": "unsigned short",
    "int32": "int",
    "uint32": "unsigned int",
    "int64": "long long",
    "uint64": "unsigned long long",
    "float16": "std::float16_t",
    "float32": "float",
    "float64": "double",
}


def write_scan(file: BinaryIO, scan: Scan) -> None:
    """Write the standard fields, and the extras from which `read` rebuilds the scan."""
    wavelength = metadata.wavelength_axis(scan.axes)
    device_id = str(uuid.uuid4())
    with h5py.File(file, "w") as root:
        extras.store(root, scan)
        traces = _fold(scan.signals[..., 0, :], len(scan.axes), wavelength)
        shape = (scan.geometry.count, *traces.shape)
        signals = root.create_dataset("binary_time_series_data", shape, scan.signals.dtype)
        # One detector at a time, so that reordering the axes needs no second copy of the scan.
        for index in range(scan.geometry.count):
            signals[index] = _fold(scan.signals[..., index, :], len(scan.axes), wavelength)
        _store(root.create_group("meta_data"), _acquisition(scan, shape, wavelength, device_id))
        _store(root.create_group("meta_data_device"), describe_device(scan, device_id))


def _fold(array: np.ndarray, leading: int, wavelength: int | None) -> np.ndarray:
    """Turn the first ``leading`` axes into IPASC's last two: wavelength, measurement."""
    length = 1 if wavelength is None else array.shape[wavelength]
    measurements = math.prod(array.shape[:leading]) // length
    ordered = array if wavelength is None else np.moveaxis(array, wavelength, leading - 1)
    return ordered.reshape(measurements, length, *array.shape[leading:]).T


def _acquisition(
    scan: Scan, shape: tuple[int, ...], wavelength: int | None, device_id: str
) -> dict[str, Any]:
    fields = {
        "uuid": str(uuid.uuid4()),
        "encoding": "UTF-8",
        "compression": "raw",
        "data_type": _CPP_TYPES.get(scan.signals.dtype.name, "long double"),
        "dimensionality": "time",
        "sizes": np.array(shape),
        "ad_sampling_rate": scan.sampling_rate,
        "photoacoustic_imaging_device_reference": device_id,
    }
    if "speed_of_sound" not in scan.assumed:
        fields["speed_of_sound"] = scan.speed_of_sound
    if wavelength is not None:
        axis = scan.axes[wavelength]
        if axis.values is not None and axis.unit in _IN_METRES:
            fields["acquisition_wavelengths"] = np.array(axis.values) * _IN_METRES[axis.unit]
    # To IPASC, zero means "already corrected" and a negative energy is inconsistent.
    if scan.pulse_energy is not None and metadata.all_positive(scan.pulse_energy):
        fields["pulse_energy"] = _fold(scan.pulse_energy, len(scan.axes), wavelength)
    return fields


def _store(group: h5py.Group, fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _store(group.create_group(name), value)
        else:
            group[name] = value
