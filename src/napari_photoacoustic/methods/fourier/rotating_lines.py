"""The Fourier method for rotating line detectors (Kunyansky, section 3).

Each rotation is a ring around the object's projection along the lines. The ring's formula gives
that projection's spectrum, which is a plane through the z axis of the object's own. The planes
go straight into the 3D spectrum; no projection image is formed.
"""

import numpy as np
from scipy import special

from ...model.errors import InputError
from ...model.geometry.surfaces import LineCylinder
from ...model.grid import corners
from ...model.progress import Progress, subprogress
from ...numerics.detectors.angular_series import series_matrix
from ...numerics.hankel import inverse_hankel
from ...numerics.parallel import matmul, parallel_for
from ...numerics.parity import SeriesAnalysis
from ...numerics.polar_interpolation import MARGIN
from ...numerics.spherical_harmonics import legendre, orders, waves
from ...numerics.time_operators import without_subnormals
from ..base import Plan, Problem
from ..coverage import short_record
from .half_steps import HalfStepFilter
from .hartley import (
    PARITIES,
    HartleyVolume,
    WaveLattice,
    columns_with,
    degree_signs,
    quadrant_waves,
)
from .radial import RadialVolume, suits_radial_volume
from .time_spectrum import RecordSpectrum


class LinesPlan(Plan):
    def __init__(self, problem: Problem) -> None:
        cage, dtype = problem.layout.shape, problem.dtype
        assert isinstance(cage, LineCylinder)
        self.cautions = short_record(problem, "fourier")
        lattice = WaveLattice(problem)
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
        self.analyses = [
            SeriesAnalysis(series_matrix(around[used], highest), dtype) for used in patterns
        ]

        inverse = inverse_hankel(highest + 1, frequencies * cage.radius) * degree_signs(highest + 1)
        inverse = inverse[orders(highest)] * lattice.cell / (2 * np.pi**3 * frequencies)
        self.real, self.imaginary = inverse.real.astype(dtype), inverse.imag.astype(dtype)

        # Each plane gives two half-planes, at its own azimuth and the opposite one.
        azimuths = np.pi * self.rotations / cage.n_rotations
        azimuths = np.concatenate([azimuths, azimuths + np.pi])
        order = min(cage.n_rotations, visible)
        self.volume: HartleyVolume | RadialVolume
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

        record = RecordSpectrum(problem, cage.radius)
        self.filter, self.kept, self.time_filters = None, record.kept, []
        if isinstance(self.volume, HartleyVolume) and record.conversion is None:
            sampling, taper = record.sampling, record.taper.astype(float)
            # Each column of the record's matrix is its sample's wave, less the same tail.
            loudest = int(taper.argmax())
            column = record.matrix(frequencies)[:, record.kept][:, loudest]
            tail = np.exp(1j * frequencies * sampling.radii[loudest])
            tail -= column / (sampling.step * taper[loudest])
            self.filter = HalfStepFilter(
                lattice, sampling, taper, sampling.step * inverse, dtype, tail
            )
            return
        for block in self.blocks:
            transform = record.matrix(frequencies[block])
            self.time_filters.append(
                without_subnormals(np.vstack([transform.real, transform.imag]).T, dtype)
            )

    def _plan_lattice(
        self, series: np.ndarray, highest: int, lattice: WaveLattice, problem: Problem
    ) -> None:
        """Have each plane split by its parities along z and along the horizontal."""
        order, count, around = len(series) // 2, len(self.rotations), []
        # Rotations j and N − j mirror each other in x, so without gaps a part needs only half.
        self.is_mirrored = len(self.starts) == count + 1
        for parity in PARITIES:
            terms = series[columns_with(parity, order)]
            sides = terms[:, :count] + (-1) ** sum(parity) * terms[:, count:]
            if self.is_mirrored:
                sides = sides[:, : count // 2 + 1]
                sides[:, count // 2] /= 1 + (count % 2 == 0)
            around.append(quadrant_waves(parity, order) @ sides)
        self.volume = HartleyVolume(problem, lattice, highest, order, around)
        # The angle on a ring is from the horizontal, and the polar angle from z.
        in_plane = waves(np.pi / 2 - self.volume.polar, highest)
        groups = [columns_with(parity, highest) for parity in PARITIES]
        self.grouped = np.concatenate(groups)
        self.syntheses = [in_plane[:, columns].astype(problem.dtype) for columns in groups]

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
        parts = self._parts(signals, self.volume, subprogress(progress, 0, 0.4))
        return self.volume(parts, subprogress(progress, 0.4, 1))

    def _parts(
        self, signals: np.ndarray, volume: HartleyVolume, progress: Progress
    ) -> list[np.ndarray]:
        """Return the spectrum's parts, whose columns are the rotations, or pairs of them."""
        count, (columns, radii) = len(self.rotations), self.real.shape
        series = np.empty((radii, count, columns), self.real.dtype)

        def transform(i: int) -> None:
            series[:, i] = self._series(signals, i, 0)[self.grouped].T

        parallel_for(transform, count, 40 * series.size, subprogress(progress, 0, 0.7))
        parts = [volume.empty_part() for _ in range(4 if self.is_mirrored else 2)]
        edges = np.cumsum([synthesis.shape[1] for synthesis in self.syntheses])[:-1]

        def sum_orders(n: int) -> None:
            given = _mirrored_pairs(series[n]) if self.is_mirrored else [series[n]]
            for odd_x, terms in enumerate(given):
                groups = zip(PARITIES, self.syntheses, np.split(terms, edges, axis=1), strict=True)
                for (odd, odd_z), synthesis, group in groups:
                    i = PARITIES.index((odd_x, odd ^ odd_x)) if self.is_mirrored else odd
                    np.matmul(synthesis, group.T, out=parts[i][MARGIN + n, :, odd_z, : len(terms)])

        cost = series.size * (2 + len(volume.polar) / 20)
        parallel_for(sum_orders, radii, cost, subprogress(progress, 0.7, 1))
        return parts if self.is_mirrored else [parts[sum(parity) % 2] for parity in PARITIES]

    def _series(self, signals: np.ndarray, i: int, block: int) -> np.ndarray:
        """Return one block of the plane of the i-th live rotation, as ``(column, frequency)``."""
        real, imaginary = (a[:, self.blocks[block]] for a in (self.real, self.imaginary))
        first, stop = self.starts[self.rotations[i] :][:2]
        traces = signals[first:stop].astype(real.dtype, copy=False)
        traces = traces[:, self.kept] if self.filter else traces @ self.time_filters[block]
        series = np.empty((len(real), traces.shape[1]), real.dtype)
        self.analyses[self.pattern[i]](traces, series)
        if self.filter:
            spectra = np.empty_like(real)
            self.filter(series, slice(None), spectra)
            return spectra
        cosine, sine = np.split(series, 2, axis=1)
        return cosine * real - sine * imaginary

    def _harmonics(self, signals: np.ndarray, block: int) -> np.ndarray:
        """Return one block of the spectrum, as ``(degree, column, frequency)``."""
        planes = self._polar_spectra(signals, block)
        series = matmul(planes.reshape(-1, self.around_z.shape[1]), self.around_z.T)
        series = np.ascontiguousarray(series.reshape(len(planes), -1, len(self.around_z)).T)
        found = np.zeros((len(self.fits), len(series), len(planes)), series.dtype)
        columns = orders(len(series) // 2)

        def fit(i: int) -> None:
            found[columns[i] :, i] = self.fits[columns[i]] @ series[i]

        parallel_for(fit, len(columns), 10 * series.size)
        return found

    def _polar_spectra(self, signals: np.ndarray, block: int) -> np.ndarray:
        """Return one block of the planes, as ``(frequency, angle, rotation)``."""
        shape = self.real[:, self.blocks[block]].shape[1], len(self.rotations), len(self.synthesis)
        spectra = np.empty(shape, self.real.dtype)

        def transform(i: int) -> None:
            spectra[:, i] = self._series(signals, i, block).T @ self.synthesis.T

        parallel_for(transform, len(self.rotations), 20 * spectra.size)
        return np.ascontiguousarray(spectra.transpose(0, 2, 1))


def _mirrored_pairs(rotations: np.ndarray) -> list[np.ndarray]:
    """Return the sums and differences of the rows j and N − j. Row 0 has no partner."""
    half = len(rotations) // 2 + 1
    pairs = np.empty((2, half, rotations.shape[1]), rotations.dtype)
    pairs[:, 0] = rotations[0]
    np.add(rotations[1:half], rotations[:-half:-1], out=pairs[0, 1:])
    np.subtract(rotations[1:half], rotations[:-half:-1], out=pairs[1, 1:])
    return list(pairs)
