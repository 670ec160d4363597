"""The Fourier method on a sphere (Kunyansky, section 2.2).

With the speed of sound 1, and ``Pₗₘ(λ)`` the signals' transform in time and expansion in
spherical harmonics, (23) gives the image's own coefficients::

    fₗₘ(r) = (2/π) ∫ Re(Pₗₘ(λ) / h⁽¹⁾ₗ(λR)) jₗ(λr) dλ

By (25), each term is a sum of plane waves, so this is the image's spectrum on a spherical grid.
That grid leaves out λ = 0, whose value then comes from interpolation and not from (28).
"""

from collections.abc import Iterator

import numpy as np

from ...model.progress import Progress, subprogress
from ...numerics.detectors.radial_shifts import OntoRadius
from ...numerics.hankel import inverse_hankel
from ...numerics.parallel import matmul, parallel_for
from ...numerics.polar_interpolation import MARGIN
from ...numerics.spherical_harmonics import SphereAnalysis, legendre, orders
from ...numerics.time_operators import ramp, without_subnormals
from ..base import Plan, Problem
from ..coverage import short_record, surrounding
from ..filter_backproject import as_pressure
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

# So many columns are summed together, and then moved to their place in blocks of so many radii.
_COLUMNS, _RADII = 16, 8


class SpherePlan(Plan):
    def __init__(self, problem: Problem) -> None:
        shell, dtype = surrounding(problem), problem.dtype
        self.cautions = short_record(problem, "fourier")
        lattice = WaveLattice(problem)
        frequencies = lattice.frequencies
        self.analysis = SphereAnalysis(
            problem.layout, dtype, int(frequencies[-1] * shell.radius) + 4
        )
        degree, order = self.analysis.degree, self.analysis.highest_order
        self.volume: HartleyVolume | RadialVolume
        if suits_radial_volume(problem, lattice, degree):
            self.volume = RadialVolume(problem, frequencies, degree, order)
        else:
            around = [quadrant_waves(parity, order) for parity in PARITIES]
            self.volume = HartleyVolume(problem, lattice, degree, order, around)
            self.functions = [
                [np.ascontiguousarray(f[:, odd::2].T, dtype) for odd in (0, 1)]
                for f in legendre(self.volume.polar, degree)
            ]
        self.onto_sphere = OntoRadius(problem.layout, problem.sampling)

        pressure, conversion = as_pressure(problem)
        t = pressure.radii
        # All sound has passed after one diameter; what follows is noise.
        end = min(pressure.end, 2.1 * shell.radius) + pressure.step
        taper = ramp((end - t) / (0.02 * end)) * (t >= 0)
        self.conversion = None if conversion is None else without_subnormals(conversion.T, dtype)

        x = frequencies * shell.radius
        inverse = inverse_hankel(degree + 1, x, 0.5) * np.sqrt(2 * x / np.pi)
        inverse *= degree_signs(degree + 1) / (2 * np.pi**2 * frequencies**2)
        inverse *= pressure.step * lattice.cell
        if isinstance(self.volume, HartleyVolume):
            self.filter = HalfStepFilter(lattice, pressure, taper, inverse, dtype)
            return
        self.real, self.imaginary = (a[:, None].astype(dtype) for a in (inverse.real, inverse.imag))
        # Every block's transform in time is the first one's, shifted in frequency.
        self.blocks = self.volume.blocks
        first = np.exp(1j * np.outer(t, frequencies[self.blocks[0]])) * taper[:, None]
        self.transform = without_subnormals(first, np.result_type(dtype, np.complex64))
        shifts = [frequencies[block][0] - frequencies[0] for block in self.blocks]
        self.shifts = np.exp(1j * np.outer(shifts, t)).astype(self.transform.dtype)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        if isinstance(self.volume, RadialVolume):
            return self.volume(self._spectra(signals), progress)
        parts = self._parts(signals, self.volume, subprogress(progress, 0, 0.4))
        return self.volume(parts, subprogress(progress, 0.4, 1))

    def _parts(
        self, signals: np.ndarray, volume: HartleyVolume, progress: Progress
    ) -> list[np.ndarray]:
        """Return the spectrum's parts, whose columns are those of the series in azimuth."""
        series = self.analysis.along_circles(self.onto_sphere(signals))
        highest, parts = self.analysis.highest_order, [volume.empty_part() for _ in PARITIES]
        groups = [
            (part[MARGIN:, ..., first : first + _COLUMNS], columns[first : first + _COLUMNS])
            for part, parity in zip(parts, PARITIES, strict=True)
            for columns in [columns_with(parity, highest)]
            for first in range(0, len(columns), _COLUMNS)
        ]
        groups.sort(key=lambda group: group[1][0])  # low orders have the most degrees

        def sum_degrees(i: int) -> None:
            part, columns = groups[i]
            summed = np.empty((2, len(columns), *part.shape[:2]), part.dtype)
            for j, (column, m) in enumerate(zip(columns, orders(highest)[columns], strict=True)):
                traces = self.analysis.fits[m] @ series[:, column]
                if self.conversion is not None:
                    traces = traces @ self.conversion
                spectra = np.empty((len(traces), len(part)), part.dtype)
                self.filter(traces, slice(m, None), spectra)
                for odd, functions in enumerate(self.functions[m]):
                    np.matmul(spectra[odd::2].T, functions, out=summed[odd, j])
            for first in range(0, len(part), _RADII):
                some = slice(first, first + _RADII)
                part[some, ..., : len(columns)] = summed[:, :, some].transpose(2, 3, 0, 1)

        cost = 10 * series.size + 16 * parts[0].size
        parallel_for(sum_degrees, len(groups), cost, subprogress(progress, 0.2, 1))
        return parts

    def _spectra(self, signals: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the spectrum's ``(degree, column, frequency)`` coefficients, block by block."""
        packed = self.analysis.packed(self.onto_sphere(signals))
        if self.conversion is not None:
            packed = matmul(packed, self.conversion)
        for block, shift in zip(self.blocks, self.shifts, strict=True):
            yield self._block(packed, block, shift)

    def _block(self, packed: np.ndarray, block: slice, shift: np.ndarray) -> np.ndarray:
        real, imaginary = self.real[..., block], self.imaginary[..., block]
        transform = self.transform[:, : real.shape[-1]] * shift[:, None]
        time_filter = np.hstack([transform.real, transform.imag])
        cosine, sine = np.split(self.analysis.filtered(packed, time_filter), 2, axis=-1)
        cosine *= real
        sine *= imaginary
        return cosine - sine
