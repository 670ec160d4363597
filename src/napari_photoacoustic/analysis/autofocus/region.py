"""Finding the points worth judging, however large the field of view.

The envelopes of the traces, summed along their delays, show roughly where detail is, at any
phase and at nearly any speed. Cells that show most are split, until they are a few pixels wide.
"""

import itertools

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from ...model.geometry.layout import Layout
from ...model.geometry.surfaces import Flat, Round
from ...model.grid import Grid, corners
from ...model.progress import Progress
from .aperture import drift
from .summing import as_table, delay_and_sum
from .traces import Octaves, evenly

# Pairs of a point and a detector for each speed that is judged, and the most points.
_PAIRS, _POINTS = 10_000_000, 48_000
# The cells that are scored at a time, by number of dimensions.
_CELLS = {2: 10_000, 3: 16_000}
# The side of the last cells, in pixels.
_SIDE = 4
# In widths of the array. Nearer points show the single detectors, not the object.
_CLEARANCE = 0.04


def region(
    octaves: Octaves, layout: Layout, grid: Grid, ratios: tuple[float, float], progress: Progress
) -> np.ndarray:
    """Return points a pixel apart within the box of ``grid``, those with most detail first.

    ``ratios`` are the lowest and the highest speed, as shares of the scan's own.
    """
    traces, pixel = octaves.traces, octaves.pixel
    low, high = corners(grid)
    free = high > low
    ndim, levels = int(free.sum()), 0
    while np.ceil((high - low)[free] / (_SIDE * pixel * 2**levels)).prod() > _CELLS[ndim]:
        levels += 1
    side = _SIDE * pixel * 2**levels
    counts = np.ceil((high - low) / side).clip(min=1).astype(int)
    cells = (low + high) / 2 + side * _lattice(counts)
    cells = cells[_usable(layout, cells)]
    wanted = min(_POINTS, _PAIRS // len(traces.positions))
    envelopes = _Envelopes(octaves)
    for level in range(levels + 1):
        progress(level / (levels + 1))
        best = np.argsort(-envelopes.detail(cells, side, ratios), kind="stable")
        split = 2 if level < levels else _SIDE
        kept = (_CELLS[ndim] if level < levels else wanted) // split**ndim
        side /= split
        cells = cells[best[:kept], None] + side * _lattice(np.where(free, split, 1))
        cells = cells.reshape(-1, grid.ndim)
    # The outermost cells may jut out of the box.
    inside = ((cells >= low - pixel) & (cells <= high + pixel)).all(axis=1)
    return cells[inside] if inside.any() else cells


def _lattice(counts: np.ndarray) -> np.ndarray:
    """Return rows of coordinates, one apart and centred on the origin."""
    return np.array(list(itertools.product(*map(range, counts)))) - (counts - 1) / 2


def _usable(layout: Layout, points: np.ndarray) -> np.ndarray:
    """Return which points are clear of the detectors and where an object can be, or else all."""
    clearance = _CLEARANCE * np.ptp(layout.positions, axis=0).max()
    usable = np.isinf(KDTree(layout.positions).query(points, distance_upper_bound=clearance)[0])
    shape = layout.shape
    if isinstance(shape, Round) and (inside := shape.distances(points) < shape.radius).mean() > 0.3:
        usable &= inside
    elif isinstance(shape, Flat) and shape.one_sided:
        usable &= (points - shape.centre) @ shape.normal > 0
    return usable if usable.any() else ~usable


class _Envelopes:
    """The envelopes of the two highest octaves."""

    def __init__(self, octaves: Octaves) -> None:
        traces, top = octaves.traces, octaves.top
        some = evenly(len(traces.positions), 64 * traces.positions.shape[1])
        self.traces, self.positions = traces, traces.positions[some]
        gains = traces.octave(top) + traces.octave(top / 2)
        band, self.step = traces.analytic(octaves.spectra[some] * gains, 1.5 / top)
        self.count, self.length = band.shape[1], fft.next_fast_len(2 * band.shape[1], real=True)
        envelopes = abs(band)
        self.spectra = fft.rfft(envelopes - np.median(envelopes, axis=1)[:, None], self.length)

    def detail(self, cells: np.ndarray, side: float, ratios: tuple[float, float]) -> np.ndarray:
        """Return how much each cell stands out, at the speed that suits it best."""
        k = 2 * np.pi * fft.rfftfreq(self.length, self.step)
        # Less its surroundings, a bright absorber does not outshine the others with its glow.
        gains = np.exp(-((0.7 * side * k) ** 2) / 2) - 0.7 * np.exp(-((4 * side * k) ** 2) / 2)
        smooth = fft.irfft(self.spectra * gains.astype(np.float32), self.length)[:, : self.count]
        stride = max(int(side / self.step / 2), 1)
        table = as_table(smooth[:, ::stride, None])
        moves = drift(self.traces.positions, cells)
        distance = np.median(np.linalg.norm(self.positions - cells.mean(axis=0), axis=1))
        steps = int(np.clip(np.log(ratios[1] / ratios[0]) * distance / (1.5 * side), 3, 20))
        best = np.full(len(cells), -np.inf)
        for ratio in np.geomspace(*ratios, steps):
            start, step = ratio * self.traces.sampling.start, ratio * self.step * stride
            sums = delay_and_sum(table, self.positions, cells + (ratio - 1) * moves, start, step)
            best = np.maximum(best, sums[:, 0])
        return best
