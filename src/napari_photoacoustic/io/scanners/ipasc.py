"""IPASC HDF5 files, with the field names of before and after December 2021."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ...model.errors import InputError, give, keyword
from ...model.frames import JITTER
from .. import hdf5
from ..contents import Contents
from ..lazy import as_signals
from ..scanner_profile import Profile
from . import ipasc_extension, metadata
from .ipasc_element import stated_element
from .ipasc_gains import undo_gains
from .ipasc_probe import probe_geometry, slice_direction

# Less than this is no turn in radians or degrees, and a longer sweep than that is not in m.
_LEAST_TURN, _LONGEST_SWEEP = 1e-4, 0.9
# How many detectors are looked at to see whether all have one size, and where they look.
_MOST_COMPARED = 64
_DETECTORS = "meta_data_device/detectors"
_OLD_NAMES = {
    "acquisition_wavelengths": "acquisition_optical_wavelengths",
    "speed_of_sound": "assumed_global_speed_of_sound",
    "pulse_energy": "pulse_laser_energy",
    "measurement_spatial_poses": "frame_acquisition_spacial_positions",
    "measurement_timestamps": "frame_acquisition_timestamps",
}


def load(path: Path, request: Profile) -> Contents:
    """Read the signals, stored as ``(detector, sample, wavelength, frame)`` or the reverse."""
    with h5py.File(path, "r") as file:
        if hdf5.member(file, ipasc_extension.GROUP) is not None:
            return _load_with_extras(file, request)
        names = _detector_names(file)
        count = len(names) or (request.geometry.count if request.geometry else 0)
        if not count:
            raise InputError("It describes no detectors.", give("geometry"), ".")
        stored = hdf5.frames(file, "binary_time_series_data")
        rate = _field(file, "ad_sampling_rate")
        # MATLAB has no scalars: it writes a number as a 1 x 1 array.
        from_python = rate is not None and rate.ndim == 0
        backwards = _is_reversed(stored.shape, count, request.detector_axis, from_python)
        *others, sample, detector = range(stored.ndim)[:: 1 if backwards else -1]
        scan = Contents(as_signals(stored.transpose((*others, detector, sample))))
        pulses = scan.signals.shape[:-2]

        scan.state(sampling_rate=metadata.single_positive(rate))
        across = None
        if request.geometry is None:
            view = hdf5.numbers(file, "meta_data_device/general/field_of_view")
            positions = _positions(file, names)
            groups = [
                hdf5.member(file, f"{_DETECTORS}/{name}")
                for name in names[:: len(names) // _MOST_COMPARED + 1]
            ]
            geometry, axes = probe_geometry(positions, view, _orientation(groups), scan.warnings)
            scan.state(geometry=geometry)
            across = slice_direction(geometry, axes)
            if request.element is None:
                scan.state(element=stated_element(groups, positions, scan.warnings))
        if request.speed_of_sound is None:
            scan.state(speed_of_sound=metadata.speed(_field(file, "speed_of_sound"), scan.warnings))
        scan.axes = metadata.pulse_axes(
            pulses, _field(file, "acquisition_wavelengths"), scan.warnings
        )
        energy = _per_pulse(_field(file, "pulse_energy"), pulses, count, backwards)
        scan.pulse_energy = metadata.pulse_energy(energy, pulses, scan.warnings)
        scan.axes = metadata.with_times(scan.axes, _times(file, pulses, backwards), pulses)
        if request.frame_step is None:
            _apply_poses(scan, _field(file, "measurement_spatial_poses"), across, backwards)
        undo_gains(scan, partial(_field, file), backwards)
    return scan


def _load_with_extras(file: h5py.File, request: Profile) -> Contents:
    scan = ipasc_extension.load(file, request)
    scan.state(sampling_rate=metadata.single_positive(_field(file, "ad_sampling_rate")))
    if request.speed_of_sound is None:
        scan.state(speed_of_sound=metadata.speed(_field(file, "speed_of_sound"), scan.warnings))
    return scan


def _field(file: h5py.File, name: str) -> np.ndarray | None:
    names = [name, _OLD_NAMES[name]] if name in _OLD_NAMES else [name]
    return hdf5.numbers(file, *(f"meta_data/{each}" for each in names))


def _detector_names(file: h5py.File) -> list[str]:
    """Return the groups in the order of the signals: ``element_2`` before ``element_10``."""
    group = hdf5.member(file, _DETECTORS)
    if not isinstance(group, h5py.Group):
        return []
    names = hdf5.names(group)
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


def _positions(file: h5py.File, names: list[str]) -> np.ndarray:
    group, rows = hdf5.member(file, _DETECTORS), []
    for name in names:
        position = hdf5.numbers(group, f"{name}/detector_position")
        if position is None or position.size != 3 or not np.isfinite(position).all():
            raise InputError(
                f"The detector '{name}' has no position of three finite numbers.",
                give("geometry"),
                ".",
            )
        rows.append(position.ravel())
    return np.array(rows)


def _is_reversed(
    shape: tuple[int, ...], count: int, axis: int | tuple[int, ...] | None, from_python: bool
) -> bool:
    """Tell whether the detector axis is the last, as MATLAB leaves it, or the first."""
    if not 2 <= len(shape) <= 4:
        raise InputError(
            f"Its signals have the shape {shape}, but IPASC has two to four axes. "
            "Export the scan again."
        )
    last = len(shape) - 1
    if axis is not None:
        if axis not in (0, last, -1, -len(shape)):
            raise InputError.about(
                "detector_axis",
                axis,
                f"is {axis}, but IPASC keeps the detectors on the first or last axis of {shape}.",
                f"Give 0 or {last}.",
            )
        return axis in (last, -1)
    if count not in (shape[0], shape[-1]):
        raise InputError(
            f"There are {count} detectors, but the signals of shape {shape} have that length on "
            "neither their first nor their last axis.",
            "Give the right geometry and ",
            keyword("detector_axis"),
            ".",
        )
    if shape[0] != shape[-1]:
        return shape[-1] == count
    # Samples come next to the detectors, and outnumber wavelengths.
    if shape[1] != shape[-2] and len(shape) == 4:
        return shape[-2] > shape[1]
    if from_python:
        return False
    raise InputError(
        f"The first and last axes of its signals, {shape}, both match the {count} detectors, "
        "and MATLAB may have reversed them.",
        give("detector_axis"),
        f", 0 or {last}.",
    )


def _per_pulse(
    energy: np.ndarray | None, pulses: tuple[int, ...], count: int, backwards: bool
) -> np.ndarray | None:
    """Arrange energies or time stamps as the pulses are, where their shape shows how."""
    if energy is None:
        return None
    frames, wavelengths = (1, 1, *pulses)[-2:]
    energy = np.squeeze(energy if backwards else energy.T)
    if energy.shape == (frames, wavelengths):
        return energy
    # The specification also allows a copy for each detector.
    if energy.shape[-1:] == (count,) and (energy == energy[..., :1]).all():
        energy = energy[..., 0]
    if energy.shape == (frames,) and frames > 1:
        return np.broadcast_to(energy[:, None], pulses)
    return np.broadcast_to(energy, pulses) if energy.shape == pulses[-1:] else energy


def _orientation(detectors: list[h5py.Group]) -> np.ndarray | None:
    """Return the mean of the unit vectors along which the detectors look, if all state one."""
    stated = [hdf5.numbers(each, "detector_orientation") for each in detectors]
    vectors = np.array([v.ravel() for v in stated if v is not None and v.size == 3]).reshape(-1, 3)
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if len(vectors) < len(stated) or not metadata.all_positive(lengths):
        return None
    return np.asarray((vectors / lengths).mean(axis=0))


def _times(file: h5py.File, pulses: tuple[int, ...], backwards: bool) -> np.ndarray | None:
    stamps = _per_pulse(_field(file, "measurement_timestamps"), pulses, 0, backwards)
    if stamps is not None and stamps.shape == (math.prod(pulses),):
        return stamps.reshape(pulses)
    return stamps


def _apply_poses(
    scan: Contents, poses: np.ndarray | None, across: np.ndarray | None, backwards: bool
) -> None:
    """Take a probe's moves along ``across``, the normal of its image, as bed positions."""
    assert scan.axes is not None
    if poses is None or scan.signals.ndim < 4 or not np.nan_to_num(poses).any():
        return
    if (frames := scan.signals.shape[0]) == 1:
        return
    poses = poses.T if backwards else poses
    poses = poses.T if poses.shape == (6, frames) != (frames, 6) else poses
    if poses.shape == (frames, 6) and np.isfinite(poses).all():
        moves, turns = np.hsplit(poses - poses[0], 2)
        if not (moves.any() or turns.any()):
            return
        # IPASC does not say in which order or unit the turns are.
        if across is not None and abs(turns).max() < _LEAST_TURN:
            z = moves @ across + 0.0
            if abs(moves - np.outer(z, across)).max() <= JITTER and np.ptp(z) < _LONGEST_SWEEP:
                scan.axes = replace(scan.axes[0], bed_positions=tuple(z)), *scan.axes[1:]
                return
    scan.warnings.append(
        "Its measurement_spatial_poses are not steps in m straight across the image's plane, so "
        "they are not applied, and each frame is in the probe's own coordinates."
    )
