"""The Fourier method on a sphere (Kunyansky, section 2.2).

With the speed of sound 1, and ``Pₗₘ(λ)`` the signals' transform in time and expansion in
spherical harmonics, (23) gives the image's own coefficients::

    fₗₘ(r) = (2/π) ∫ Re(Pₗₘ(λ) / h⁽¹⁾ₗ(λR)) jₗ(λr) dλ

By (25), each term is a sum of plane waves, so this is the image's spectrum on a spherical grid.
That grid leaves out λ = 0, whose value then comes from interpolation and not from (28).
"""

from collections.abc import Iterator

import numpy as np

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...numerics.detectors.radial_shifts import OntoRadius
from ...numerics.hankel import inverse_hankel
from ...numerics.nufft import complex_type
from ...numerics.parallel import matmul
from ...numerics.polar_interpolation import HarmonicSynthesis
from ...numerics.spherical_harmonics import SphereAnalysis
from ...numerics.time_operators import ramp, without_subnormals
from ..base import Plan, Problem
from ..coverage import short_record, surrounding
from ..filter_backproject import as_pressure
from .hartley import HartleyVolume, degree_signs
from .radial import RadialVolume, suits_radial_volume


class SpherePlan(Plan):
    def __init__(self, problem: Problem) -> None:
        shell, dtype = surrounding(problem), problem.dtype
        self.cautions = short_record(problem, "fourier")
        lattice = HartleyVolume(problem)
        frequencies = lattice.frequencies
        self.analysis = SphereAnalysis(
            problem.layout, dtype, int(frequencies[-1] * shell.radius) + 4
        )
        degree, order = self.analysis.degree, self.analysis.highest_order
        self.volume: HartleyVolume | RadialVolume = lattice
        self.blocks = [slice(None)]
        if suits_radial_volume(problem, lattice, degree):
            self.volume = RadialVolume(problem, frequencies, degree, order)
            self.blocks = self.volume.blocks
        else:
            held = len(frequencies) * (2 * order + 1) * (7 * degree + 3 * len(lattice.axes[2]))
            require_memory(
                dtype.itemsize * (held + 3 * lattice.size),
                f"fourier on {describe_shape(problem.grid)}",
                "Use larger pixels.",
            )
            self.synthesis = HarmonicSynthesis(lattice.axes, len(frequencies), degree, order, dtype)
        self.onto_sphere = OntoRadius(problem.layout, problem.sampling)

        pressure, conversion = as_pressure(problem)
        t = pressure.radii
        # All sound has passed after one diameter; what follows is noise.
        end = min(pressure.end, 2.1 * shell.radius) + pressure.step
        taper = ramp((end - t) / (0.02 * end)) * (t >= 0)
        self.conversion = None if conversion is None else without_subnormals(conversion.T, dtype)
        # Every block's transform in time is the first one's, shifted in frequency.
        first = np.exp(1j * np.outer(t, frequencies[self.blocks[0]])) * taper[:, None]
        self.transform = without_subnormals(first, complex_type(dtype))
        shifts = [frequencies[block][0] - frequencies[0] for block in self.blocks]
        self.shifts = np.exp(1j * np.outer(shifts, t)).astype(self.transform.dtype)

        x = frequencies * shell.radius
        inverse = inverse_hankel(degree + 1, x, 0.5) * np.sqrt(2 * x / np.pi)
        inverse *= degree_signs(degree + 1) / (2 * np.pi**2 * frequencies**2)
        inverse *= pressure.step * lattice.cell
        self.real, self.imaginary = (a[:, None].astype(dtype) for a in (inverse.real, inverse.imag))

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        spectra = self._spectra(signals)
        if isinstance(self.volume, RadialVolume):
            return self.volume(spectra, progress)
        (coefficients,) = spectra
        progress(0.2)
        spectrum = self.synthesis(coefficients, subprogress(progress, 0.2, 0.7))
        return self.volume(spectrum, subprogress(progress, 0.7, 1))

    def _spectra(self, signals: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the spectrum's ``(degree, column, frequency)`` coefficients, block by block."""
        packed = self.analysis.packed(self.onto_sphere(signals))
        if self.conversion is not None:
            packed = matmul(packed, self.conversion)
        for block, shift in zip(self.blocks, self.shifts, strict=True):
            real, imaginary = self.real[..., block], self.imaginary[..., block]
            transform = self.transform[:, : real.shape[-1]] * shift[:, None]
            time_filter = np.hstack([transform.real, transform.imag])
            cosine, sine = np.split(self.analysis.filtered(packed, time_filter), 2, axis=-1)
            yield cosine * real - sine * imaginary
