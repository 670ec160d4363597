"""Looking at the signals: one detector's trace, and where a point shows in all of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..model import checks
from ..model.errors import InputError
from ..model.geometry.detectors import RotatingLines
from ..model.geometry.layout import place
from ..model.scan import Scan, require_scan
from .single_frame import Frame, frame_index, position


@dataclass(frozen=True, eq=False)
class Trace:
    """One detector's ``values`` at ``times``, and the ``amplitudes`` of its sine waves."""

    times: np.ndarray
    values: np.ndarray
    frequencies: np.ndarray
    amplitudes: np.ndarray


def detector_trace(scan: Scan, detector: int, *, frame: Frame = None) -> Trace:
    """Return one detector's trace and its spectrum.

    Parameters
    ----------
    scan
        The signals.
    detector
        Its index, from 0.
    frame
        One index for each leading axis. By default, the first frame.

    Returns
    -------
    Trace
        ``times`` and ``values``, and the ``frequencies`` and ``amplitudes`` of the spectrum.
        That leaves out the mean, which would dwarf the rest.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> scan = pa.Scan(np.eye(8, 200), pa.Ring(8, 0.015), 10e6, 1500.0)
    >>> int(pa.detector_trace(scan, 3).values.argmax())
    3
    """
    require_scan(scan, "detector_trace")
    detector = checks.whole("The detector", detector, minimum=0)
    if detector >= scan.geometry.count:
        raise InputError(f"Detector {detector} is not among 0 to {scan.geometry.count - 1}.")
    values = scan.signals[frame_index(frame, scan.signals.shape[:-2])][detector].astype(float)
    amplitudes = abs(fft.rfft(values - values.mean())) / len(values)
    amplitudes[1 : (len(values) + 1) // 2] *= 2
    return Trace(scan.times, values, fft.rfftfreq(len(values), 1 / scan.sampling_rate), amplitudes)


def arrival_samples(scan: Scan, point: ArrayLike) -> np.ndarray:
    """Return the fractional sample at which each detector hears a point of the image.

    Parameters
    ----------
    scan
        Gives the detectors, the sampling and the speed of sound.
    point
        ``(x, y)`` or ``(x, y, z)``, in m.

    Returns
    -------
    numpy.ndarray
        One value for each detector. It may lie outside the record.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> scan = pa.Scan(np.eye(8, 200), pa.Ring(8, 0.015), 10e6, 1500.0)
    >>> round(float(pa.arrival_samples(scan, (0, 0))[0]))
    100
    """
    require_scan(scan, "arrival_samples")
    geometry = scan.geometry
    ndim = 3 if np.size(point) >= 3 or isinstance(geometry, RotatingLines) else 2
    rays = position("The point", point, ndim) - place(geometry, (), ndim).positions
    if isinstance(geometry, RotatingLines):
        turn = np.pi * (np.arange(geometry.count) // geometry.n_lines) / geometry.n_rotations
        along = np.column_stack([-np.sin(turn), np.cos(turn), np.zeros_like(turn)])
        rays = np.cross(rays, along)
    times = np.linalg.norm(rays, axis=1) / scan.speed_of_sound
    return (times - scan.start_time) * scan.sampling_rate
