"""PATATO's HDF5 files."""

from pathlib import Path

import h5py
import numpy as np

from ...model.errors import InputError
from ...model.geometry.fitting import simplest_geometry
from .. import hdf5
from ..contents import Contents
from ..lazy import as_signals
from ..scanner_profile import Profile
from . import metadata


def load(path: Path, request: Profile) -> Contents:
    """Read the raw signals. Stored reconstructions and regions are not read."""
    with h5py.File(path, "r") as file:
        signals = hdf5.frames(file, "raw_data")
        if signals.ndim != 4:
            raise InputError(
                f"'raw_data' has the shape {signals.shape}, not PATATO's "
                "(frame, wavelength, detector, sample). Export the scan again."
            )
        scan = Contents(as_signals(signals), waves="3d")
        pulses = signals.shape[:2]
        if request.geometry is None and (positions := hdf5.numbers(file, "GEOMETRY")) is not None:
            scan.state(geometry=simplest_geometry(positions))
        # Both carry these attributes, and PATATO itself goes by those of the signals.
        holders = hdf5.member(file, "raw_data"), file
        scan.state(sampling_rate=metadata.single_positive(hdf5.attribute("fs", *holders)))
        # TEMPERATURE is no substitute: the file lacks the offsets of some 50 m/s that go with it.
        scan.state(
            speed_of_sound=metadata.single_positive(hdf5.attribute("speedofsound", *holders))
        )
        axes = metadata.pulse_axes(pulses, hdf5.numbers(file, "wavelengths"), scan.warnings)
        z = hdf5.numbers(file, "Z-POS")
        scan.axes = metadata.with_bed_positions(axes, z, pulses, scan.warnings)
        scan.pulse_energy = metadata.pulse_energy(_energy(file), pulses, scan.warnings)
        scan.impulse_response = metadata.impulse_response(hdf5.numbers(file, "irf"), scan.warnings)
    return scan


def _energy(file: h5py.File) -> np.ndarray | None:
    factors = hdf5.numbers(file, "OverallCorrectionFactor")
    if factors is not None and metadata.all_positive(factors):
        return factors
    power = hdf5.numbers(file, "POWER")
    return power if power is not None and np.nan_to_num(power).any() else factors
