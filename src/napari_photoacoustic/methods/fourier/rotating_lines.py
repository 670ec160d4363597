"""The Fourier method for rotating line detectors (Kunyansky, section 3).

Each rotation is a ring around the object's projection along the lines. The ring's formula gives
that projection's spectrum, which is a plane through the z axis of the object's own. The planes
go straight into the 3D spectrum, a few rotations at a time; no projection image is formed.
"""

import numpy as np
from scipy import special

from ...model.errors import InputError
from ...model.geometry.surfaces import LineCylinder
from ...model.grid import corners, describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...numerics.detectors.angular_series import series_matrix
from ...numerics.hankel import inverse_hankel
from ...numerics.parallel import matmul, parallel_for
from ...numerics.polar_interpolation import Cylinders, PolarInterpolation, even_angles
from ...numerics.spherical_harmonics import legendre, orders, waves
from ...numerics.time_operators import without_subnormals
from ..base import Plan, Problem
from ..coverage import short_record
from .hartley import HartleyVolume, degree_signs
from .radial import RadialVolume, suits_radial_volume
from .time_spectrum import RecordSpectrum

_ROTATIONS_AT_ONCE = 64


class LinesPlan(Plan):
    def __init__(self, problem: Problem) -> None:
        cage, dtype = problem.layout.shape, problem.dtype
        assert isinstance(cage, LineCylinder)
        self.cautions = short_record(problem, "fourier")
        lattice = HartleyVolume(problem)
        frequencies = lattice.frequencies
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

        inverse = inverse_hankel(highest + 1, frequencies * cage.radius) * degree_signs(highest + 1)
        inverse = inverse[orders(highest)] * lattice.cell / (2 * np.pi**3 * frequencies)
        self.real, self.imaginary = inverse.real.astype(dtype), inverse.imag.astype(dtype)

        # Each plane gives two half-planes, at its own azimuth and the opposite one.
        azimuths = np.pi * self.rotations / cage.n_rotations
        azimuths = np.concatenate([azimuths, azimuths + np.pi])
        order = min(cage.n_rotations, visible)
        self.volume: HartleyVolume | RadialVolume = lattice
        self.blocks = [slice(None)]
        # Spherical harmonics hold no order above their degree, which the lines limit. A wide slice
        # keeps the lattice, and with it the further orders that the rotations give.
        wide = np.ptp(corners(problem.grid), axis=0).max() > cage.radius
        if not (wide and order > highest) and suits_radial_volume(problem, lattice, highest):
            order = min(order, highest)
            self.volume = RadialVolume(problem, frequencies, highest, order)
            self.blocks = self.volume.blocks
            self._plan_harmonics(series_matrix(azimuths, order), highest, dtype)
        else:
            self._plan_lattice(series_matrix(azimuths, order), highest, lattice, problem)

        record, self.time_filters = RecordSpectrum(problem, cage.radius), []
        for block in self.blocks:
            transform = record.matrix(frequencies[block])
            self.time_filters.append(
                without_subnormals(np.vstack([transform.real, transform.imag]).T, dtype)
            )

    def _plan_lattice(
        self, series: np.ndarray, highest: int, lattice: HartleyVolume, problem: Problem
    ) -> None:
        dtype, order, radii = problem.dtype, len(series) // 2, len(lattice.frequencies)
        self.synthesis = waves(even_angles(highest), highest).astype(dtype)
        around_z = without_subnormals(waves(even_angles(order), order) @ series, dtype)
        self.cylinders = Cylinders(lattice.axes, radii, around_z)
        require_memory(
            dtype.itemsize * (self.cylinders.size + 3 * lattice.size),
            f"fourier on {describe_shape(problem.grid)}",
            "Use larger pixels.",
        )
        u = np.multiply.outer([1, -1], self.cylinders.distances)[..., None]
        self.upright = PolarInterpolation(u, lattice.axes[2], radii, len(self.synthesis), dtype)

    def _plan_harmonics(self, series: np.ndarray, highest: int, dtype: np.dtype) -> None:
        """Have the planes read at Gauss's latitudes, where sums give spherical harmonics."""
        heights, weights = special.roots_legendre(highest + 1)
        polar = np.arccos(heights)
        both_sides = np.pi / 2 + np.outer(polar, [-1, 1]).ravel()
        self.synthesis = waves(both_sides, highest).astype(dtype)
        self.around_z = without_subnormals(series, dtype)
        self.fits = [(f.T * weights / 2).astype(dtype) for f in legendre(polar, highest)]

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        if isinstance(self.volume, RadialVolume):
            spectra = (self._harmonics(signals, block) for block in range(len(self.blocks)))
            return self.volume(spectra, progress)
        count = len(self.rotations)
        shape = len(self.cylinders.distances), len(self.cylinders.z)
        planes = np.empty((*shape, 2, count), self.real.dtype)
        for first in range(0, count, _ROTATIONS_AT_ONCE):
            some = range(first, min(first + _ROTATIONS_AT_ONCE, count))
            sides = self.upright(self._polar_spectra(signals, some, 0)).reshape(2, *shape, -1)
            planes[..., some.start : some.stop] = np.moveaxis(sides, 0, 2)
            progress(0.5 * some.stop / count)
        spectrum = self.cylinders(planes.reshape(*shape, -1), subprogress(progress, 0.5, 0.7))
        del planes
        return self.volume(spectrum, subprogress(progress, 0.7, 1))

    def _harmonics(self, signals: np.ndarray, block: int) -> np.ndarray:
        """Return one block of the spectrum, as ``(degree, column, frequency)``."""
        planes = self._polar_spectra(signals, range(len(self.rotations)), block)
        series = matmul(planes.reshape(-1, self.around_z.shape[1]), self.around_z.T)
        series = np.ascontiguousarray(series.reshape(len(planes), -1, len(self.around_z)).T)
        found = np.zeros((len(self.fits), len(series), len(planes)), series.dtype)
        columns = orders(len(series) // 2)

        def fit(i: int) -> None:
            found[columns[i] :, i] = self.fits[columns[i]] @ series[i]

        parallel_for(fit, len(columns), 10 * series.size)
        return found

    def _polar_spectra(self, signals: np.ndarray, some: range, block: int) -> np.ndarray:
        """Return the planes of some rotations, as ``(frequency, angle, rotation)``."""
        real, imaginary = (a[:, self.blocks[block]] for a in (self.real, self.imaginary))
        spectra = np.empty((real.shape[1], len(some), len(self.synthesis)), real.dtype)

        def transform(i: int) -> None:
            rotation, analysis = self.rotations[some[i]], self.analyses[self.pattern[some[i]]]
            traces = signals[self.starts[rotation] : self.starts[rotation + 1]]
            cosine, sine = np.split(
                analysis @ (traces.astype(analysis.dtype) @ self.time_filters[block]), 2, axis=1
            )
            spectra[:, i] = (cosine * real - sine * imaginary).T @ self.synthesis.T

        parallel_for(transform, len(some), 20 * spectra.size)
        return np.ascontiguousarray(spectra.transpose(0, 2, 1))
