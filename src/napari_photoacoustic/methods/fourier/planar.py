"""The Fourier method for a line or a plane of detectors.

With the speed of sound 1, x along the array, z the depth and ``P(κ, ω)`` the signals'
Fourier transform in x and cosine transform in time::

    F(κ, z) = (4/π) ∫₀^∞ (k / ω) P(κ, ω) cos(kz) dk,        ω = √(κ² + k²)

This is exact for an endless array. A real one misses the edges that face past its rim.
Only ``|κ|`` enters, so the transforms along the array can be real ones.

Detectors a pitch apart resolve κ up to π / pitch. Ending there would smear finer detail along
the array, so the transform goes on as if there were silent detectors between the real ones.
"""

import bisect
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...model.geometry.surfaces import Flat
from ...model.grid import Grid, corners, describe_shape, square_grid
from ...model.memory import require_memory
from ...model.progress import Progress, subprogress
from ...numerics.parallel import in_blocks, parallel_for
from ...numerics.parity import FoldedAnalysis, FoldedSynthesis
from ..base import Plan, Problem
from .depth import DepthSpectrum, TimeCosines
from .lattice import LateralAxis, detector_lattice

# The spectrum is formed in slabs, so its size costs only time. One has at most so many values more
# than the traces' spectra and a few images.
_SLAB = 2**24
# A line's arrays go to the threads in blocks of so many rows, or so many columns.
_ROWS, _COLUMNS = 32, 256
# A plane is transformed along x in bands of about so many frequencies. Low ones need few rows.
_BAND = 192


@dataclass(frozen=True)
class _Slab:
    """Some distinct wavenumbers of the first axis, and all the ``terms`` that read them."""

    rows: range
    terms: np.ndarray
    analysis: FoldedAnalysis
    synthesis: FoldedSynthesis


class _FlatPlan(Plan):
    def __init__(self, problem: Problem) -> None:
        flat, grid, self.dtype = problem.layout.shape, problem.grid, problem.dtype
        assert isinstance(flat, Flat)
        self.output = ArrayFrame(flat, grid, problem.sampling.step)
        *pixels, depths = self.output.axes
        self.time = TimeCosines(problem)
        self.depth = DepthSpectrum(self.time, depths, flat.one_sided, self.dtype)
        nodes, onto_lattice = detector_lattice(problem.layout, flat, self.dtype)
        self.axes = [LateralAxis(*pair, problem) for pair in zip(nodes, pixels, strict=True)]
        lines = math.prod(map(len, nodes[1:]))
        self.onto_lines = [onto_lattice[i::lines] for i in range(lines)]

        x = self.axes[0]
        heard, shown = lines * self.time.count, math.prod(map(len, pixels[1:])) * self.depth.count
        self.repeats = int(x.repeats.max()) + 1
        self.row_size = 2 * max(heard, self.repeats * shown)
        whole = x.distinct * self.row_size
        count = math.ceil(whole / (_SLAB + len(nodes[0]) * heard + 3 * self.output.size))
        count = min(count, x.distinct)
        require_memory(
            self.dtype.itemsize * (whole // count + 2 * self.output.size),
            f"fourier on {describe_shape(grid)}",
            "Use a smaller field of view, or fewer pixels.",
        )
        self.slabs = []
        for first, stop in itertools.pairwise(x.distinct * i // count for i in range(count + 1)):
            terms = np.flatnonzero((first <= x.sources) & (x.sources < stop))
            analysis = x.analysis(slice(first, stop))
            self.slabs.append(_Slab(range(first, stop), terms, analysis, x.synthesis(terms)))


class LinePlan(_FlatPlan):
    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        traces = self.onto_lines[0] @ signals.astype(self.dtype, copy=False)
        spectra = np.empty((len(traces), self.time.count), self.dtype)

        def transform(rows: slice) -> None:
            spectra[rows] = self.time(traces[rows])

        in_blocks(transform, len(traces), _ROWS, 8 * spectra.size)
        terms = np.zeros((len(self.axes[0].pixels), self.depth.count), self.dtype)
        for done, slab in enumerate(self.slabs, 1):
            self._add(spectra, slab, terms)
            progress(done / (len(self.slabs) + 1))
        values = self.output.empty(self.dtype)

        def sum_depths(rows: slice) -> None:
            values[rows] = self.depth.summed(terms[rows].T).T

        in_blocks(sum_depths, len(values), 2 * _ROWS, 10 * values.size)
        return self.output(values)

    def _add(self, spectra: np.ndarray, slab: _Slab, total: np.ndarray) -> None:
        """Add a slab's part of the image's ``(pixel, depth term)`` spectrum to ``total``."""
        (x,) = self.axes
        heard = np.empty((2, len(slab.rows), 1, self.time.count), self.dtype)
        in_blocks(
            lambda some: slab.analysis(spectra[:, some], heard[:, :, 0, some]),
            self.time.count,
            _COLUMNS,
            heard.size * len(spectra) / 40,
        )
        mapped = np.empty((2, len(slab.terms), self.depth.count), self.dtype)

        def map_rows(rows: slice) -> None:
            terms = slab.terms[rows]
            out = np.empty((2, len(terms), 1, self.depth.count), self.dtype)
            sources = x.sources[terms] - slab.rows.start
            self.depth.map(heard, sources, x.wavenumbers[terms], x.turns[terms], out)
            mapped[:, rows] = out[:, :, 0]

        in_blocks(map_rows, len(slab.terms), _ROWS, 4 * len(slab.terms) * len(self.depth.down))

        def sum_across(some: slice) -> None:
            part = np.empty_like(total[:, some])
            slab.synthesis(mapped[..., some], part)
            total[:, some] += part

        in_blocks(sum_across, self.depth.count, _COLUMNS, mapped.size * len(total) / 40)


class PlanePlan(_FlatPlan):
    """Takes three passes, in each of which a thread keeps one plane of the data in its cache."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.analysis, self.synthesis = self.axes[1].analysis(), self.axes[1].synthesis()

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        signals = np.ascontiguousarray(signals, self.dtype)
        values = self.output.empty(self.dtype)
        work = np.empty((max(len(slab.rows) for slab in self.slabs), self.row_size), self.dtype)
        # Once a row has been read, it is overwritten by all the terms that it gives.
        heard = _rows_as(work, (len(self.onto_lines), 2, self.time.count))
        shown = _rows_as(work, (self.repeats, values.shape[1], 2, self.depth.count))
        for i, slab in enumerate(self.slabs):
            report = subprogress(progress, i / len(self.slabs), (i + 1) / len(self.slabs))
            rows = heard[: len(slab.rows)]
            self._along_x(signals, slab, rows, subprogress(report, 0, 0.35))
            self._along_y(rows, slab, shown, subprogress(report, 0.35, 0.75))
            self._sum(shown, slab, values, subprogress(report, 0.75, 1))
        del work, heard, shown, rows
        return self.output(values)

    def _skipped(self, row: int) -> int:
        """Return how many frequencies a row does not need. No wave has ω below its κ."""
        return max(int(self.axes[0].wavenumbers[row] / self.time.spacing) - 1, 0)

    def _along_x(
        self, signals: np.ndarray, slab: _Slab, heard: np.ndarray, progress: Progress
    ) -> None:
        """Transform in time and x, to ``(row, y node, x parity, ω)``."""

        skipped = [self._skipped(row) for row in slab.rows]
        edges = np.linspace(0, self.time.count, 2 + self.time.count // _BAND).astype(int)
        bands = [
            (slice(a, b), bisect.bisect_left(skipped, b)) for a, b in itertools.pairwise(edges)
        ]

        def transform(j: int) -> None:
            cosines = self.time(self.onto_lines[j] @ signals)
            for band, rows in bands:
                slab.analysis(cosines[:, band], heard[:rows, j, :, band].swapaxes(0, 1))

        cost = heard.size * (4 + len(self.axes[0].nodes) / 40)
        parallel_for(transform, len(self.onto_lines), cost, progress)

    def _along_y(
        self, heard: np.ndarray, slab: _Slab, shown: np.ndarray, progress: Progress
    ) -> None:
        """Transform in y, map to depth and sum in y, to ``(row, repeat, y, x parity, term)``."""
        x, y = self.axes

        def map_row(i: int) -> None:
            given = heard[i, :, :, self._skipped(slab.rows[i]) :]
            rows = min(self.depth.reach(x.wavenumbers[slab.rows[i]], y)[0], y.distinct)
            spectrum = np.empty((2, rows, *given.shape[1:]), self.dtype)
            self.analysis(given, spectrum.reshape(2, rows, -1))
            for repeat, term in enumerate(np.flatnonzero(x.sources == slab.rows[i])):
                self._to_depth(spectrum, int(term), shown[i, repeat])

        values = 4 * len(slab.terms) * len(y.wavenumbers) * len(self.depth.down)
        parallel_for(map_row, len(heard), values * (1 + len(y.pixels) / 80) + heard.size, progress)

    def _to_depth(self, spectrum: np.ndarray, term: int, out: np.ndarray) -> None:
        x, y = self.axes
        rows, depths = self.depth.reach(x.wavenumbers[term], y)
        mapped = np.empty((2, rows, 2, depths), self.dtype)
        lateral = np.hypot(x.wavenumbers[term], y.wavenumbers[:rows])
        self.depth.map(spectrum, y.sources, lateral, y.turns, mapped, x.turns[term])
        self.synthesis(mapped, out[..., :depths])
        out[..., depths:] = 0

    def _sum(self, shown: np.ndarray, slab: _Slab, values: np.ndarray, progress: Progress) -> None:
        """Sum in x and depth. The first slab fills ``values``, and the others add to it."""
        x = self.axes[0]
        places = x.sources[slab.terms] - slab.rows.start, x.repeats[slab.terms]

        def sum_plane(j: int) -> None:
            given = shown[: len(slab.rows), 0, j] if self.repeats == 1 else shown[(*places, j)]
            terms = np.empty((self.depth.count, len(values)), self.dtype)
            slab.synthesis.transposed(given.swapaxes(0, 1), terms)
            if slab is self.slabs[0]:
                values[:, j] = self.depth.summed(terms).T
            else:
                values[:, j] += self.depth.summed(terms).T

        cost = values[..., 0].size * self.depth.count * len(slab.terms) / 20 + 4 * values.size
        parallel_for(sum_plane, values.shape[1], cost, progress)


def _rows_as(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a view of the start of each row in this shape."""
    return rows[:, : math.prod(shape)].reshape(len(rows), *shape)


class ArrayFrame:
    """The grid in the array's own ``axes``. A tilted one is read off a finer upright grid."""

    def __init__(self, flat: Flat, grid: Grid, step: float) -> None:
        frame, self.shape = flat.frame, grid.shape
        self.matrix: np.ndarray | None = None
        self.order = abs(frame).argmax(axis=1)
        if np.allclose(abs(frame).max(axis=1), 1, rtol=0, atol=1e-10):
            self.axes = [
                np.sign(direction[i]) * (np.linspace(*grid.spans[i]) - flat.centre[i])
                for direction, i in zip(frame, self.order, strict=True)
            ]
        else:
            box = np.array(list(itertools.product(*zip(*corners(grid), strict=True))))
            local = (box - flat.centre) @ frame.T
            pitch = max(step, min(grid.spacing)) / 2
            bounds = zip(local.min(axis=0), local.max(axis=0) + pitch, strict=True)
            upright = square_grid(Grid(*((a, b, 2) for a, b in bounds)), pitch, margin=4)
            self.axes = list(upright.coordinates[::-1])
            self.matrix = frame[:, ::-1] * grid.spacing / pitch
            self.offset = (local[0] - upright.origin[::-1]) / pitch
        self.size = int(np.prod([len(axis) for axis in self.axes]))

    def empty(self, dtype: np.dtype) -> np.ndarray:
        """Return an array with the array's own axes, laid out so that the image needs no copy."""
        slowest = np.argsort(self.order)[::-1]
        return np.empty([len(self.axes[i]) for i in slowest], dtype).transpose(np.argsort(slowest))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            return ndimage.affine_transform(values, self.matrix, self.offset, self.shape)
        return np.ascontiguousarray(values.transpose(np.argsort(self.order)[::-1]))
