"""The Fourier method on a sphere (Kunyansky, section 2.2).

With the speed of sound 1, and ``Pₗₘ(λ)`` the signals' transform in time and expansion in
spherical harmonics, (23) gives the image's own coefficients::

    fₗₘ(r) = (2/π) ∫ Re(Pₗₘ(λ) / h⁽¹⁾ₗ(λR)) jₗ(λr) dλ

By (25), each term is a sum of plane waves, so this is the image's spectrum on a spherical grid.
That grid leaves out λ = 0, whose value then comes from interpolation and not from (28).
"""

import numpy as np

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, part
from ...numerics.calculus import flushed, ramp
from ...numerics.hankel import inverse_hankel
from ...numerics.harmonics import SphereAnalysis
from ...numerics.regridding import HarmonicSynthesis
from ...numerics.shifts import OntoRadius
from ..coverage import short_record, surrounding
from ..declaration import Plan, Problem
from ..quantities import after, as_pressure
from .hartley import HartleyVolume, degree_signs


class SpherePlan(Plan):
    def __init__(self, problem: Problem) -> None:
        shell, dtype = surrounding(problem), problem.dtype
        self.cautions = short_record(problem, "fourier")
        self.volume = HartleyVolume(problem)
        frequencies = self.volume.frequencies
        self.analysis = SphereAnalysis(
            problem.layout, dtype, int(frequencies[-1] * shell.radius) + 4
        )
        degree, order = self.analysis.degree, self.analysis.highest_order
        held = len(frequencies) * (2 * order + 1) * (7 * degree + 3 * len(self.volume.axes[2]))
        require_memory(
            dtype.itemsize * (held + 3 * self.volume.size),
            f"fourier on {describe_shape(problem.grid)}",
            "Use larger pixels.",
        )
        self.synthesis = HarmonicSynthesis(self.volume.axes, len(frequencies), degree, order, dtype)
        self.onto_sphere = OntoRadius(problem.layout, problem.sampling)

        pressure, conversion = as_pressure(problem)
        t = pressure.radii
        # All sound has passed after one diameter; what follows is noise.
        end = min(pressure.end, 2.1 * shell.radius) + pressure.step
        taper = ramp((end - t) / (0.02 * end)) * (t >= 0)
        transform = np.exp(1j * np.outer(frequencies, t)) * taper
        matrix = after(
            np.vstack([transform.real, transform.imag]), conversion, problem.sampling.count
        )
        self.time_filter = flushed(matrix.T, dtype)

        x = frequencies * shell.radius
        inverse = inverse_hankel(degree + 1, x, 0.5) * np.sqrt(2 * x / np.pi)
        inverse *= degree_signs(degree + 1) / (2 * np.pi**2 * frequencies**2)
        inverse *= pressure.step * self.volume.cell
        self.real, self.imaginary = (a[:, None].astype(dtype) for a in (inverse.real, inverse.imag))

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        transformed = self.analysis(self.onto_sphere(signals), self.time_filter)
        cosine, sine = np.split(transformed, 2, axis=-1)
        progress(0.2)
        spectrum = self.synthesis(
            cosine * self.real - sine * self.imaginary, part(progress, 0.2, 0.7)
        )
        return self.volume(spectrum, part(progress, 0.7, 1))
