"""Algorithm 1 of Filbir, Kunis and Seyfried: a convolution in angle for each radius.

On the polar grid, the distance ``ρ(r, ψ)`` to a detector depends only on the angle ψ between
the two, so an FFT turns the sum over detectors into one product for each order k. The sum over
time is done first, which takes the cost from ``N³ log N`` to ``N³``::

    f̂ₖ(r) = mean over ψ of  q̂ₖ(ρ(r, ψ)) cos kψ
"""

import math

import numpy as np
from scipy import fft, ndimage

from ...model.grid import describe_shape, open_mesh
from ...model.memory import require_memory
from ...model.progress import Progress
from ...model.sampling import Sampling
from ...numerics.angular import EvenAngles
from ...numerics.calculus import flushed
from ...numerics.compiled import compiled
from ...numerics.quadrature import angle_shares
from ...numerics.threads import in_parallel, product, thread_count
from ..coverage import grid_reach, surrounding
from ..declaration import Plan, Problem


class PolarPlan(Plan):
    gain: np.ndarray

    def __init__(
        self, problem: Problem, table: Sampling, time_filter: np.ndarray, degree: int | None
    ) -> None:
        circle, grid, dtype = surrounding(problem), problem.grid, problem.dtype
        distances, angles = circle.polar(problem.layout.positions)
        self.even = EvenAngles(angles, dtype)
        self.degree = (
            self.even.highest_order if degree is None else min(degree, self.even.highest_order)
        )
        self.chosen = {"degree": self.degree}
        self.time_filter = flushed(
            time_filter.T * 2 * np.pi / max(angle_shares(angles).sum(), np.pi), dtype
        )
        self.shifts = (distances - circle.radius) / table.step

        self.radius, self.first = circle.radius / table.step, table.start / table.step
        self.rings = int(grid_reach(problem) / table.step) + 2
        self.angles = fft.next_fast_len(8 * self.degree + 8, real=True)
        require_memory(
            8 * dtype.itemsize * (grid.size + self.rings * self.angles),
            f"kernel on {describe_shape(grid)}",
            "Use fewer pixels, or the direct scheme.",
        )
        nodes = 1 << math.ceil(math.log2(self.degree + np.pi * self.rings / 2 + 4))
        cosines = np.cos(np.outer(np.linspace(0, np.pi, nodes + 1), np.arange(self.degree + 1)))
        self.cosines = np.repeat(cosines, 2, axis=1).astype(dtype)

        x, y = (axis - at for axis, at in zip(open_mesh(grid), circle.centre, strict=True))
        turn = (np.arctan2(y, x) - self.even.first) / (2 * np.pi) % 1
        self.pixels = np.array([np.hypot(x, y) / table.step, turn * self.angles], dtype)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        traces = product(signals, self.time_filter)
        for detector in np.flatnonzero(abs(self.shifts) > 1e-3):
            ndimage.shift(traces[detector].copy(), -self.shifts[detector], traces[detector])
        series = fft.rfft(self.even(traces).T, norm="forward", workers=thread_count())
        if 2 * self.degree == self.even.count:
            series[:, -1] /= 2  # shared by this order and minus it
        given = np.ascontiguousarray(series[:, : self.degree + 1]).view(traces.dtype)
        found = np.zeros((self.rings, given.shape[1]), traces.dtype)

        def work(first: int, stop: int) -> None:
            _convolve(given, self.first, self.radius, self.cosines, first, found[first:stop])

        in_parallel(work, self.rings, found.size * len(self.cosines) / 8, progress)
        polar = fft.irfft(
            found.view(series.dtype), self.angles, norm="forward", workers=thread_count()
        )
        polar = np.hstack([polar, polar[:, :2]])
        return ndimage.map_coordinates(polar, self.pixels, order=1) * self.gain


@compiled
def _convolve(
    given: np.ndarray,
    first: float,
    radius: float,
    cosines: np.ndarray,
    ring: int,
    found: np.ndarray,
) -> None:
    real = given.dtype.type
    nodes = len(cosines) - 1
    for row in range(len(found)):
        r, total = ring + row, found[row]
        # Near the centre the distance changes slowly with ψ, and fewer nodes resolve it.
        stride = 1
        while nodes // (2 * stride) >= given.shape[1] // 2 + math.pi * r / 2 + 4:
            stride *= 2
        for node in range(0, nodes + 1, stride):
            at = math.sqrt(
                max(radius**2 + r**2 - 2 * radius * r * math.cos(math.pi * node / nodes), 0)
            )
            i = min(max(int(at - first), 0), len(given) - 2)
            weight = stride / nodes * (0.5 if node in (0, nodes) else 1.0)
            upper = real(weight * (at - first - i))
            lower = real(weight) - upper
            below, above, cosine = given[i], given[i + 1], cosines[node]
            for k in range(len(total)):
                total[k] += cosine[k] * (lower * below[k] + upper * above[k])
