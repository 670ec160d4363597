"""Algorithms 1 and 2 of Filbir, Kunis and Seyfried: a convolution for each radius.

On circles of detectors, the convolution is in angle. The distance ``ρ(r, ψ)`` from a point of the
polar grid to a detector depends only on the angle ψ between the two, so an FFT turns the sum over
detectors into one product for each order k. The sum over time is done first, which takes the cost
from ``N³ log N`` to ``N³``::

    f̂ₖ(r) = mean over ψ of  q̂ₖ(ρ(r, ψ)) cos kψ

On a sphere (Algorithm 2), the distance ``ρ(r, y)`` to a detector depends only on the cosine y of
the angle to it, so the convolution is one product for each spherical harmonic. With the sum over
time done first::

    fₗₘ(r) = ½ ∫ qₗₘ(ρ(r, y)) Pₗ(y) dy
"""

import math

import numpy as np
from scipy import fft, ndimage, special

from ...model.geometry.surfaces import Circle
from ...model.grid import describe_shape
from ...model.memory import require_memory
from ...model.progress import Progress, heartbeat, subprogress
from ...model.sampling import Sampling
from ...numerics.detectors.angular_series import even_angles
from ...numerics.detectors.quadrature import angle_shares
from ...numerics.detectors.radial_shifts import OntoRadius
from ...numerics.jit import njit_no_alloc
from ...numerics.parallel import in_parallel, matmul, parallel_for, thread_count
from ...numerics.polar_interpolation import TAPS, HarmonicSynthesis
from ...numerics.spherical_harmonics import SphereAnalysis
from ...numerics.time_operators import interpolation, without_subnormals
from ..base import Plan, Problem
from ..coverage import grid_reach, surrounding


class _Circles:
    """Convolves series from circles of detectors onto the planes of a grid."""

    def __init__(self, problem: Problem, table: Sampling, degree: int, first_angle: float) -> None:
        dtype, self.table, self.degree = problem.dtype, table, degree
        x, y = (
            axis.reshape(axis.shape[-2:]) for axis in surrounding(problem).offsets(problem.grid)[:2]
        )
        distances = np.sqrt(x**2 + y**2)
        self.rings = int(min(distances.max(), grid_reach(problem)) / table.step) + 2
        self.angles = fft.next_fast_len(8 * degree + 8, real=True)
        require_memory(
            8 * dtype.itemsize * self.rings * self.angles,
            f"kernel on {describe_shape(problem.grid)}",
            "Use a larger epsilon, a lower degree, or the direct scheme.",
        )
        nodes = 1 << math.ceil(math.log2(degree + np.pi * self.rings / 2 + 4))
        # The cosines of all multiples of the angles are those of one whole turn.
        whole_turn = np.cos(np.pi / nodes * np.arange(2 * nodes))
        multiples = np.outer(np.arange(nodes + 1), np.arange(degree + 1)) % (2 * nodes)
        self.cosines = np.repeat(whole_turn.astype(dtype)[multiples], 2, axis=1)
        self.turns = whole_turn[: nodes + 1]
        turn = (np.arctan2(y, x) - first_angle) / (2 * np.pi) % 1
        self.pixels = np.array([distances / table.step, turn * self.angles], dtype)

    def plane(self, series: np.ndarray, circles: np.ndarray, progress: Progress) -> np.ndarray:
        """``series`` is complex ``(circle, distance, order)``. A circle is (radius, height)."""
        given = series.view(self.cosines.dtype)
        found = np.zeros((self.rings, given.shape[-1]), given.dtype)
        first, circles = self.table.start / self.table.step, circles / self.table.step

        def work(ring: int, stop: int) -> None:
            _convolve(given, first, circles, self.turns, self.cosines, ring, found[ring:stop])

        in_parallel(work, self.rings, found.size * len(self.cosines) * len(circles) / 8, progress)
        polar = fft.irfft(
            found.view(series.dtype), self.angles, norm="forward", workers=thread_count()
        )
        return ndimage.map_coordinates(np.hstack([polar, polar[:, :2]]), self.pixels, order=1)


class PolarPlan(Plan):
    gain: np.ndarray

    def __init__(
        self, problem: Problem, table: Sampling, time_filter: np.ndarray, degree: int | None
    ) -> None:
        circle = problem.layout.shape
        assert isinstance(circle, Circle)
        angles = circle.polar(problem.layout.positions)[1]
        self.even = even_angles(angles, problem.dtype)
        degree = self.even.highest_order if degree is None else min(degree, self.even.highest_order)
        self.chosen = {"degree": degree}
        coverage = max(angle_shares(angles).sum(), np.pi) / (2 * np.pi)
        self.time_filter = without_subnormals(time_filter, problem.dtype, 1 / coverage).T
        self.onto_circle = OntoRadius(problem.layout, table, spreading=False)
        self.circles = _Circles(problem, table, degree, self.even.first)
        self.circle = np.array([[circle.radius, 0.0]])

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        traces = self.even(self.onto_circle(matmul(signals, self.time_filter)))
        series = fft.rfft(traces.T, norm="forward", workers=thread_count())
        if self.even.count % 2 == 0:
            series[:, -1] /= 2  # shared by this order and minus it
        kept = np.ascontiguousarray(series[None, :, : self.circles.degree + 1])
        progress(0.3)
        return self.circles.plane(kept, self.circle, subprogress(progress, 0.3, 1)) * self.gain


class CylindricalPlan(Plan):
    """(3.14): each circle of latitude is a ring at some height above each plane."""

    gain: np.ndarray

    def __init__(
        self, problem: Problem, table: Sampling, time_filter: np.ndarray, degree: int | None
    ) -> None:
        shell = surrounding(problem)
        self.analysis = SphereAnalysis(problem.layout, problem.dtype, degree)
        self.chosen = {"degree": self.analysis.highest_order}
        self.time_filter = without_subnormals(time_filter.T, problem.dtype)
        self.onto_sphere = OntoRadius(problem.layout, problem.sampling)
        self.circles = _Circles(problem, table, self.analysis.highest_order, 0.0)
        polar = self.analysis.polar
        self.latitudes = shell.radius * np.column_stack([np.sin(polar), np.cos(polar)])
        self.heights = shell.offsets(problem.grid)[2].ravel()

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        real = self.analysis.along_circles(self.onto_sphere(signals))
        real = matmul(real.reshape(-1, real.shape[-1]), self.time_filter).reshape(
            *real.shape[:2], -1
        )
        real *= self.analysis.fits[0][0, :, None, None]  # the weights of the mean over the sphere
        series = np.concatenate(
            [real[:, :1], (real[:, 1::2] - 1j * real[:, 2::2]) / 2**0.5], axis=1
        )
        series = np.ascontiguousarray(series.transpose(0, 2, 1))
        image = np.empty_like(self.gain)
        for i, height in enumerate(self.heights):
            report = subprogress(progress, i / len(image), (i + 1) / len(image))
            image[i] = (
                self.circles.plane(series, self.latitudes - [0, height], report) * self.gain[i]
            )
        return image


@njit_no_alloc
def _convolve(
    given: np.ndarray,
    first: float,
    circles: np.ndarray,
    turns: np.ndarray,
    cosines: np.ndarray,
    ring: int,
    found: np.ndarray,
) -> None:
    real = given.dtype.type
    nodes, last = len(cosines) - 1, given.shape[1] - 2
    for circle in range(len(circles)):
        radius, height = circles[circle, 0], circles[circle, 1]
        for row in range(len(found)):
            r, total = ring + row, found[row]
            # Near the axis the distance changes slowly with ψ, and fewer nodes resolve it.
            stride = 1
            while nodes // (2 * stride) >= given.shape[2] // 2 + math.pi * min(r, radius) / 2 + 4:
                stride *= 2
            for node in range(0, nodes + 1, stride):
                square = radius**2 + height**2 + r**2 - 2 * radius * r * turns[node]
                at = min(max(math.sqrt(max(square, 0)) - first, 0), last)
                i = int(at)
                weight = stride / nodes * (0.5 if node in (0, nodes) else 1.0)
                upper = real(weight * (at - i))
                lower = real(weight) - upper
                below, above, cosine = given[circle, i], given[circle, i + 1], cosines[node]
                for k in range(len(total)):
                    total[k] += cosine[k] * (lower * below[k] + upper * above[k])


class SphericalPlan(Plan):
    gain: np.ndarray

    def __init__(
        self, problem: Problem, table: Sampling, time_filter: np.ndarray, degree: int | None
    ) -> None:
        shell, dtype = surrounding(problem), problem.dtype
        self.analysis = SphereAnalysis(problem.layout, dtype, degree)
        degree, order = self.analysis.degree, self.analysis.highest_order
        self.chosen = {"degree": degree}
        self.time_filter = without_subnormals(time_filter.T, dtype)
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

        parallel_for(
            convolve, len(given), found.size * given.shape[-1] / 40, subprogress(progress, 0.3, 0.4)
        )
        values = self.synthesis(found, subprogress(progress, 0.4, 1))
        return np.multiply(values.transpose(2, 0, 1), self.gain, order="C")
