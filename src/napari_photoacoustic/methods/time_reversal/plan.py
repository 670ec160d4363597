"""The nodes, sources and time steps of a time reversal."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ...model.errors import InputError
from ...model.geometry.fitting import is_flat_curve, principal_axes
from ...model.geometry.surfaces import Round
from ...model.grid import Grid, corners, describe_shape, distance_range, open_mesh, square_grid
from ...model.memory import require_memory
from ...model.progress import Progress
from ...model.sampling import Sampling
from ...model.units import MM
from ...numerics.detectors.quadrature import vector_areas
from ...numerics.kspace import BAND, SOURCE_REACH, SOURCE_WIDTH, WaveSolver, dipoles, node_counts
from ...numerics.medium import source_power
from ...numerics.parallel import matmul
from ...numerics.resampling import spline_matrices
from ...numerics.time_operators import along_axes, ramp, without_subnormals
from ..base import Plan, Problem
from ..coverage import medium_gain, subtended_gain, useful_pitch
from ..filter_backproject import as_pressure, compose
from . import TimeReversalOptions

_MOST_TO_A_SIDE = {2: 768, 3: 96}
# The absorbing rim, as a share of the region. Thinner, it would reflect long waves.
_RIM = 0.3
# How much of a 2D wave's tail is played, in times for sound to cross from the grid.
_TAIL = 1.8


class TimeReversalPlan(Plan):
    def __init__(self, problem: Problem, options: TimeReversalOptions) -> None:
        grid, positions, dtype = problem.grid, problem.layout.positions, problem.dtype
        points = np.vstack([positions, *corners(grid)])
        width = float(np.ptp(points, axis=0).max())
        low, high = points.min(axis=0) - 1e-9 * width, points.max(axis=0) + 1e-9 * width
        region = Grid(*((a, b, 2) for a, b in zip(low, high, strict=True)))
        most = max(_MOST_TO_A_SIDE[grid.ndim], *grid.shape)
        pitch = options.spacing or useful_pitch(problem, region, most)
        if pitch > width / 8:
            raise InputError(
                f"Nodes {MM.format(pitch)} apart are too few for a region {MM.format(width)} wide. "
                "Use a smaller spacing, or check its unit."
            )
        self.chosen = {"spacing": pitch}
        rim = max(math.ceil(_RIM * width / pitch), 8)
        least = square_grid(grid, pitch, rim + SOURCE_REACH, region)
        require_memory(
            12 * dtype.itemsize * least.size,
            f"time-reversal on {describe_shape(least)}",
            "Use a larger spacing.",
        )
        counts = node_counts(least.shape)[::-1]
        starts = [first for first, _, _ in least.spans]
        self.nodes = Grid(
            *((a, a + (n - 1) * pitch, n) for a, n in zip(starts, counts, strict=True))
        )
        speed = None
        if problem.medium is not None:
            speed = np.broadcast_to(1 / (1 + problem.medium.excess(self.nodes)), self.nodes.shape)
        self.solver = WaveSolver(self.nodes, rim, speed, dtype)

        areas, signs = _oriented(problem)
        self.touched, emitters = dipoles(positions, 2 * areas, self.nodes)
        self.emitters = emitters.astype(dtype)
        pressure, conversion = as_pressure(problem)
        slowest = 1.0 if speed is None else min(float(speed.min()), 1.0)
        nearest, farthest = distance_range(grid, positions)
        crossing = farthest.max() / slowest + 8 * pitch
        end = min(pressure.end, (_TAIL if grid.ndim == 2 else 1.0) * crossing)
        quiet = min(nearest.min() - 8 * pitch, _gap(grid, region) + rim * pitch / 2, end / 2)
        # With one speed, the last steps are taken as one: nothing that is played or absorbed
        # in them could still reach the grid.
        self.coasting = max(int(quiet / self.solver.step), 0) if speed is None else 0
        times = self.solver.step * np.arange(math.ceil(end / self.solver.step), self.coasting, -1)
        fade = max(end - crossing, 0.02 * end) + pressure.step
        taper = ramp((end + pressure.step - pressure.radii) / fade)
        playback = _playback(pressure, taper, times, self.solver, pitch)
        self.playback = without_subnormals(
            compose(playback, conversion, problem.sampling.count), dtype
        )
        self.splines = [without_subnormals(m, dtype) for m in spline_matrices(self.nodes, grid)]
        self.gain = subtended_gain(problem, areas) * (2 * np.pi * (grid.ndim - 1))
        # The solver's waves have the image's dimensions, which those around a slice have not.
        power = source_power(grid.ndim) - source_power(problem.recorded.waves_ndim)
        self.gain *= signs * medium_gain(problem, power)

    def run(self, signals: np.ndarray, progress: Progress) -> np.ndarray:
        pressures = matmul(self.playback, signals.astype(self.playback.dtype, copy=False).T)

        def sources() -> Iterator[np.ndarray]:
            for done, now in enumerate(pressures):
                progress(done / len(pressures))
                yield self.emitters @ now

        field = self.solver.run(self.touched, sources(), self.coasting)
        progress(1.0)
        return along_axes(self.splines, field) * self.gain


def _gap(grid: Grid, region: Grid) -> float:
    """Return the least distance from the grid to the edge of a region around it."""
    pairs = zip(grid.spans, region.spans, strict=True)
    return min(min(inner[0] - outer[0], outer[1] - inner[1]) for inner, outer in pairs)


def _oriented(problem: Problem) -> tuple[np.ndarray, np.ndarray | int]:
    """Return the detectors' vector areas, all pointing to one side, and each pixel's sign.

    Dipoles send the negative of the image to their back, and the object may be on either side
    of a shallow array.
    """
    layout, grid = problem.layout, problem.grid
    positions, inside = layout.positions, np.mean(corners(grid), axis=0)
    areas = vector_areas(layout, inside)
    directions, extents = principal_axes(positions)
    if isinstance(layout.shape, Round):
        inside = np.array(layout.shape.centre)
    elif extents[-1] > 0.2 * extents[0]:
        inside = positions.mean(axis=0)
    elif extents[0] > 0 and not (layout.ndim == 3 and is_flat_curve(positions)):
        normal = directions[-1]
        return areas * _sign(areas @ normal)[:, None], _sign(_heights(grid, positions, normal))
    return areas * _sign(((inside - positions) * areas).sum(axis=1))[:, None], 1


def _heights(grid: Grid, positions: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Return how far each pixel is above a shallow array, exactly where that decides its side."""
    mesh, levels = open_mesh(grid), positions @ normal
    heights = np.asarray(sum(axis * n for axis, n in zip(mesh, normal, strict=True)))
    among = (heights > levels.min()) & (heights < levels.max())
    pixels = np.column_stack([np.broadcast_to(axis, grid.shape)[among] for axis in mesh])
    heights[among] -= levels[KDTree(positions).query(pixels)[1]]
    heights[~among] -= levels.mean()
    return heights


def _sign(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0, np.int8(-1), np.int8(1))


def _playback(
    pressure: Sampling, taper: np.ndarray, times: np.ndarray, solver: WaveSolver, pitch: float
) -> np.ndarray:
    """Return the matrix from a trace, weighted by ``taper``, to its source at these times.

    It keeps the band that the nodes can carry, and within it undoes the blur of the sources'
    width and the errors of a step that is not short.
    """
    top, used = np.pi * min(BAND / pitch, 1 / pressure.step), taper > 0
    # A sum over frequencies repeats in time, and must not within the record. Where the speed
    # varies, the steps make the shortest waves up to three times as fast.
    longest = (1 if solver.is_uniform else 3) * times[0] - min(pressure.start, 0)
    period = longest + 100 * np.pi / top
    count = math.ceil(top * period / (2 * np.pi))
    omega = (np.arange(count) + 0.5) * top / count
    played, gain = solver.source_for(omega)
    gain *= ramp((1 - omega / top) / 0.3) * np.exp((SOURCE_WIDTH * pitch * omega) ** 2 / 2)
    gain *= top / count * pressure.step / np.pi
    synthesis = np.exp(1j * np.outer(times, played)) * gain
    analysis = np.exp(1j * np.outer(pressure.radii[used], omega)) * taper[used, None]
    matrix = np.zeros((len(times), pressure.count))
    matrix[:, used] = matmul(synthesis.view(float), analysis.view(float).T)
    return matrix
