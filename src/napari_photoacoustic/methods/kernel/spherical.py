"""Algorithm 2 of Filbir, Kunis and Seyfried: a convolution on the sphere for each radius.

The distance ``ρ(r, y)`` to a detector depends only on the cosine y of the angle to it, so the
convolution is one product for each spherical harmonic. With the sum over time done first::

    fₗₘ(r) = ½ ∫ qₗₘ(ρ(r, y)) Pₗ(y) dy
"""

import numpy as np
from scipy import special

from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, heartbeat, part
from ...model.sampling import Sampling
from ...numerics.calculus import flushed, interpolation
from ...numerics.harmonics import SphereAnalysis
from ...numerics.regridding import TAPS, HarmonicSynthesis
from ...numerics.shifts import OntoRadius
from ...numerics.threads import each
from ..coverage import grid_reach, surrounding
from ..declaration import Plan, Problem


class SphericalPlan(Plan):
    gain: np.ndarray

    def __init__(
        self, problem: Problem, table: Sampling, time_filter: np.ndarray, degree: int | None
    ) -> None:
        shell, dtype = surrounding(problem), problem.dtype
        self.analysis = SphereAnalysis(problem.layout, dtype, degree)
        degree, order = self.analysis.degree, self.analysis.highest_order
        self.chosen = {"degree": degree}
        self.time_filter = flushed(time_filter.T, dtype)
        self.onto_sphere = OntoRadius(problem.layout, problem.sampling)

        step = table.step
        radii = step * (np.arange(int(grid_reach(problem) / step) + TAPS // 2 + 1) + 0.5)
        held = degree * table.count + (2 * order + 1) * (7 * degree + 3 * problem.grid.shape[0])
        require_memory(
            dtype.itemsize * len(radii) * held,
            f"kernel on {describe_shape(problem.grid)}",
            "Use a larger epsilon, a lower degree, or the direct scheme.",
        )
        # In ρ the nodes are as dense as the table; in y they would miss a narrow kernel.
        nodes, weights = special.roots_legendre(degree + 2 * len(radii))
        self.kernels = np.empty((degree + 1, table.count, len(radii)), dtype)
        for j, r in enumerate(radii):
            heartbeat()
            half = min(r, shell.radius)
            rho = max(r, shell.radius) + half * nodes
            y = (shell.radius**2 + r**2 - rho**2) / (2 * shell.radius * r)
            polynomials = np.polynomial.legendre.legvander(y, degree).T
            polynomials *= weights * half * rho / (2 * shell.radius * r)
            self.kernels[..., j] = polynomials @ interpolation(rho, table)
        self.kernels[abs(self.kernels) < 1e-12] = 0
        axes = [offsets.ravel() / step for offsets in shell.offsets(problem.grid)]
        self.synthesis = HarmonicSynthesis(axes, len(radii), degree, order, dtype)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        given = self.analysis(self.onto_sphere(signals), self.time_filter)
        progress(0.3)
        found = np.zeros((*given.shape[:2], self.kernels.shape[-1]), given.dtype)

        def convolve(degree: int) -> None:
            used = slice(2 * degree + 1)
            np.matmul(given[degree, used], self.kernels[degree], out=found[degree, used])

        each(convolve, len(given), found.size * given.shape[-1] / 40, part(progress, 0.3, 0.4))
        values = self.synthesis(found, part(progress, 0.4, 1))
        return np.multiply(values.transpose(2, 0, 1), self.gain, order="C")
