"""Saving a scan as IPASC HDF5."""

import math
import uuid
from typing import Any, BinaryIO

import h5py
import numpy as np

from ..model.lazy import frames_of, index_of, is_lazy, numbering
from ..model.scan import Scan
from . import extras, metadata
from .device import describe_device
from .stored import is_large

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
        shape = _store_signals(root, scan.signals, wavelength)
        _store(root.create_group("meta_data"), _acquisition(scan, shape, wavelength, device_id))
        _store(root.create_group("meta_data_device"), describe_device(scan, device_id))


def _store_signals(root: h5py.File, signals: np.ndarray, wavelength: int | None) -> tuple[int, ...]:
    leading, frame_shape = signals.shape[:-2], signals.shape[-2:]
    numbers = _fold(numbering(leading), len(leading), wavelength)
    shape = frame_shape + numbers.shape
    by_frame = is_lazy(signals) or is_large(signals.shape, signals.dtype)
    # Frames are IPASC's last axes. Without a chunk each, every one is spread over the whole file.
    chunks = (*frame_shape, 1, 1) if by_frame else None
    stored = root.create_dataset("binary_time_series_data", shape, signals.dtype, chunks=chunks)
    if by_frame:
        places = np.argsort(numbers, axis=None)
        for number, frame in enumerate(frames_of(signals, np.ndindex(leading))):
            corner = (0, 0, *index_of(places[number], numbers.shape))
            stored.id.write_direct_chunk(corner, frame.tobytes())
    else:
        # One detector at a time, so that reordering the axes needs no second copy of the scan.
        for index in range(frame_shape[0]):
            stored[index] = _fold(signals[..., index, :], len(leading), wavelength)
    return shape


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
