"""The Fourier method for rotating line detectors (Kunyansky, section 3).

Each rotation is a ring around the object's projection along the lines. The ring's formula gives
that projection's spectrum, which is a plane through the z axis of the object's own. The planes
go straight into the 3D spectrum, a few rotations at a time; no projection image is formed.
"""

import numpy as np

from ...model.errors import InputError
from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, part
from ...model.shapes import Cage
from ...numerics.angular import series_matrix
from ...numerics.calculus import flushed
from ...numerics.hankel import inverse_hankel
from ...numerics.harmonics import orders, waves
from ...numerics.regridding import Cylinders, PolarInterpolation, even_angles
from ...numerics.threads import each
from ..coverage import short_record
from ..declaration import Plan, Problem
from .hartley import HartleyVolume, degree_signs
from .record import RecordSpectrum

_ROTATIONS_AT_ONCE = 64


class LinesPlan(Plan):
    def __init__(self, problem: Problem) -> None:
        cage, dtype = problem.layout.shape, problem.dtype
        assert isinstance(cage, Cage)
        self.cautions = short_record(problem, "fourier")
        self.volume = HartleyVolume(problem)
        frequencies = self.volume.frequencies
        visible = int(frequencies[-1] * cage.radius) + 4

        live = np.ones((cage.n_rotations, cage.n_lines), bool)
        live.ravel()[list(cage.dead)] = False
        self.starts = np.append(0, live.sum(axis=1).cumsum())
        self.rotations = np.flatnonzero(live.sum(axis=1) >= max(cage.n_lines // 4, 2))
        if len(self.rotations) == 0:
            raise InputError("No rotation has enough live lines. Check the dead channels.")
        highest = min((cage.n_lines - 1) // 2, visible)
        patterns, self.pattern = np.unique(live[self.rotations], axis=0, return_inverse=True)
        around = 2 * np.pi * np.arange(cage.n_lines) / cage.n_lines
        self.analyses = [series_matrix(around[used], highest).astype(dtype) for used in patterns]

        transform = RecordSpectrum(problem, cage.radius).matrix(frequencies)
        self.time_filter = flushed(np.vstack([transform.real, transform.imag]).T, dtype)
        inverse = inverse_hankel(highest + 1, frequencies * cage.radius) * degree_signs(highest + 1)
        inverse = inverse[orders(highest)] * self.volume.cell / (2 * np.pi**3 * frequencies)
        self.real, self.imaginary = inverse.real.astype(dtype), inverse.imag.astype(dtype)
        self.synthesis = waves(even_angles(highest), highest).astype(dtype)

        # Each plane gives two half-planes, at its own azimuth and the opposite one.
        azimuths = np.pi * self.rotations / cage.n_rotations
        order = min(cage.n_rotations, visible)
        series = series_matrix(np.concatenate([azimuths, azimuths + np.pi]), order)
        around_z = flushed(waves(even_angles(order), order) @ series, dtype)
        self.cylinders = Cylinders(self.volume.axes, len(frequencies), around_z)
        require_memory(
            dtype.itemsize * (self.cylinders.size + 3 * self.volume.size),
            f"fourier on {describe_shape(problem.grid)}",
            "Use larger pixels.",
        )
        u = np.multiply.outer([1, -1], self.cylinders.distances)[..., None]
        self.upright = PolarInterpolation(
            u, self.volume.axes[2], len(frequencies), len(self.synthesis), dtype
        )

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        count = len(self.rotations)
        shape = len(self.cylinders.distances), len(self.cylinders.z)
        planes = np.empty((*shape, 2, count), self.real.dtype)
        for first in range(0, count, _ROTATIONS_AT_ONCE):
            some = range(first, min(first + _ROTATIONS_AT_ONCE, count))
            sides = self.upright(self._polar_spectra(signals, some)).reshape(2, *shape, -1)
            planes[..., some.start : some.stop] = np.moveaxis(sides, 0, 2)
            progress(0.5 * some.stop / count)
        spectrum = self.cylinders(planes.reshape(*shape, -1), part(progress, 0.5, 0.7))
        del planes
        return self.volume(spectrum, part(progress, 0.7, 1))

    def _polar_spectra(self, signals: np.ndarray, some: range) -> np.ndarray:
        """Return the planes of some rotations, as ``(frequency, angle, rotation)``."""
        spectra = np.empty((self.real.shape[1], len(some), len(self.synthesis)), self.real.dtype)

        def transform(i: int) -> None:
            rotation, analysis = self.rotations[some[i]], self.analyses[self.pattern[some[i]]]
            traces = signals[self.starts[rotation] : self.starts[rotation + 1]]
            cosine, sine = np.split(
                analysis @ (traces.astype(analysis.dtype) @ self.time_filter), 2, axis=1
            )
            spectra[:, i] = (cosine * self.real - sine * self.imaginary).T @ self.synthesis.T

        each(transform, len(some), 20 * spectra.size)
        return np.ascontiguousarray(spectra.transpose(0, 2, 1))
