"""The back-projection that all direct methods share, and its adjoint."""

import copy
from collections.abc import Callable

import numpy as np

from ...model.grid import Grid, corners, distance_range
from ...model.progress import Progress, silent
from ...model.sampling import Sampling
from ..medium import Medium, stretched
from ..parallel import in_parallel
from . import compiler, kernels, lookup
from .tiles import BLOCKS, ROW, TILE, Tiles, aligned, block_reach
from .travel import travel_times

# With more slack than this, in samples, distances are too large to round by `lookup.ROUNDER`.
_MOST_SLACK = 4


def needed_radii(
    sampling: Sampling, grid: Grid, positions: np.ndarray, medium: Medium | None = None
) -> tuple[Sampling, slice]:
    """Return the part of ``sampling`` that back-projection onto ``grid`` reads."""
    nearest, farthest = distance_range(grid, positions)
    return sampling.covering(*stretched(medium, nearest.min(), farthest.max()))


class Projector:
    """Sums traces over detectors, each read at its distance from the pixel.

    ``image(x) = Σⱼ wⱼ(x) · traceⱼ(|x − yⱼ|)``, with linear interpolation between the radii
    of ``sampling`` and zero outside them. The weight is 1, or ``|areaⱼ · (x − yⱼ)|`` where
    vector ``areas`` are given. Through a ``medium``, traces are read at the travel time along the
    straight ray instead.
    """

    def __init__(
        self,
        positions: np.ndarray,
        grid: Grid,
        sampling: Sampling,
        dtype: np.dtype,
        areas: np.ndarray | None = None,
        medium: Medium | None = None,
    ) -> None:
        self.shape, self.dtype, self.samples = grid.shape, np.dtype(dtype), sampling.count
        self.processor, self.count = compiler.host(), len(positions)
        # Lengths in samples, from the middle of the grid, make the most of single precision.
        middle = np.mean(corners(grid), axis=0)
        axes = [np.linspace(*span) - at for span, at in zip(grid.spans, middle, strict=True)]
        axes = [axis / sampling.step for axis in axes] + [np.zeros(1)] * (3 - grid.ndim)
        detectors, self.start = (positions - middle) / sampling.step, sampling.start / sampling.step
        self.corner = np.array([axis[-1] for axis in axes])
        self.extent = float(abs(detectors).max() + abs(self.corner).max())

        # The slack covers the rounding of single precision, which grows with the distance.
        slack = 0.01 + 1e-6 * (2 * self.extent + abs(self.start) + self.samples)
        width, window = self.processor.lanes, None
        if width > 4 and medium is None and self.dtype == np.float32 and slack < _MOST_SLACK:
            window = lookup.quickest_window(width, lambda lanes: block_reach(axes, lanes) + slack)
        self.reading = window or lookup.Reading(lookup.Pairs, width, width)
        self.reach = block_reach(axes, self.reading.lanes) + slack

        self.tiles = Tiles(axes, self.reading.lanes, self.dtype)
        self.detectors = self.in_order(detectors)
        self.areas = None if areas is None else self.in_order(areas * sampling.step)
        self.travel = None if medium is None else travel_times(medium, positions, grid, self.tiles)

    def in_order(self, vectors: np.ndarray) -> np.ndarray:
        """Return a row of (x, y) or (x, y, z) for each detector, as the kernels take them."""
        whole = np.zeros((self.count, 3), self.dtype)
        whole[:, : vectors.shape[1]] = vectors
        return np.ascontiguousarray(whole[:, self.tiles.order])

    def moved(self, offsets: np.ndarray) -> "Projector":
        """Return the projector of detectors moved a little, by rows of (x, y, z) in samples."""
        other = copy.copy(self)
        other.detectors = self.detectors + self.in_order(offsets)
        return other

    def back(self, traces: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the image of ``(detector, radius)`` traces, or of a few frames of them.

        Frames share the distances, which are half of the work.
        """
        table = self.padded(traces)
        if self.areas is None:
            images = self.gather(table, kernels.Rule(table.shape[1]), {}, progress)
        else:
            sides = self.sides()
            rule = kernels.Facing(table.shape[1], bool(sides.all()))
            areas = np.where(sides[:, None] < 0, -self.areas, self.areas)
            images = self.gather(table, rule, {"areas": areas}, progress)
        return images.reshape(*traces.shape[:-2], *self.shape)

    def sides(self) -> np.ndarray:
        """Return the sign of ``areaⱼ · (x − yⱼ)`` for each detector, or 0 if it changes."""
        assert self.areas is not None
        half = self.corner[self.tiles.order].astype(self.dtype)
        middle = -(self.areas * self.detectors).sum(axis=1)
        return np.where(abs(middle) >= abs(self.areas) @ abs(half), np.copysign(1, middle), 0)

    def padded(self, traces: np.ndarray) -> np.ndarray:
        """Return the ``(detector, frame, sample)`` table that the kernels read."""
        frames, margin = len(traces) if traces.ndim == 3 else 1, self.reading.margin
        half = margin + self.samples // 2 + 2
        table = np.empty((self.count, frames, 2 * half), self.dtype)
        given = np.broadcast_to(traces, (frames, len(table), self.samples)).swapaxes(0, 1)

        def fill(first: int, stop: int) -> None:
            rows, some = table[first:stop], given[first:stop]
            parts = [(rows, some, margin)]
            if self.reading.kind.is_split:
                parts = [
                    (rows[..., i * half :][..., :half], some[..., i::2], margin // 2)
                    for i in (0, 1)
                ]
            for part, samples, start in parts:
                end = start + samples.shape[2]
                part[..., :start], part[..., start:end], part[..., end:] = 0, samples, 0

        in_parallel(fill, len(table), 2 * table.size)
        return table

    def gather(
        self, table: np.ndarray, rule: kernels.Rule, more: compiler.Arguments, progress: Progress
    ) -> np.ndarray:
        """Return the images of a `padded` table by a ``rule``, which needs ``more`` arguments."""
        images = np.empty((rule.frames, *self.shape), self.dtype)
        given = {
            "table": table,
            "half": table.shape[2] // 2,
            "images": images,
            "size": images[0].size,
        }
        cost = images.size * len(table) / 4
        self._run(
            kernels.gather,
            rule,
            rule.totals,
            {**given, **more},
            len(self.tiles.spans),
            cost,
            progress,
        )
        return images

    def forward(self, image: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Return the traces of an image: the adjoint of `back` with the weight 1."""
        values = np.ascontiguousarray(image, self.dtype).reshape(self.shape)
        count, margin = self.count, self.reading.margin
        sums = np.zeros((count, margin + self.samples + 2, 2), self.dtype)
        given: compiler.Arguments = {
            "image": values,
            "unrepeated": self.tiles.unrepeated().astype(self.dtype),
            "sums": sums,
            "width": sums[0].size,
        }
        cost = values.size * count
        self._run(kernels.scatter, kernels.Rule(1), 3, given, count, cost, progress)
        own, before = sums[:, margin:-2], sums[:, margin - 1 : -3]
        return own[..., 0] - own[..., 1] + before[..., 1]

    def _run(
        self,
        write: Callable[..., None],
        rule: kernels.Rule,
        totals: int,
        more: compiler.Arguments,
        count: int,
        cost: float,
        progress: Progress,
    ) -> None:
        """Run a kernel on pieces of ``range(count)``, with so many ``totals`` for each pixel."""
        tiles, travel, reading = self.tiles, self.travel, self.reading
        # The radius at which the padded traces start, an even index from which they are zero, how
        # far a block reaches, the factor of the medium's table, and two constants of `Halves`.
        last = reading.margin + self.samples + self.samples % 2
        # Rounded up to the precision at hand, it would lie beyond the table.
        last -= last % int(max(np.spacing(self.dtype.type(last)), 1))
        factor = travel.factor if travel else 0
        limits = np.array(
            [self.start - reading.margin, last, self.reach, factor, 2, lookup.ROUNDER], self.dtype
        )

        def arguments(first: int, stop: int) -> compiler.Arguments:
            return {
                "first": first,
                "stop": stop,
                "limits": limits,
                "detectors": self.detectors,
                "detector_count": self.count,
                "spans": tiles.spans,
                "tile_count": len(tiles.spans),
                "coordinates": tiles.coordinates,
                "balls": tiles.balls,
                "centres": tiles.centres,
                "offsets": tiles.offsets,
                # Scratch space for one tile.
                "totals": aligned((totals * TILE + 2,), self.dtype),
                "squares": aligned((ROW, reading.lanes), self.dtype),
                "middles": aligned((4, BLOCKS), self.dtype),
                "places": aligned((TILE,), self.dtype),
                "indices": aligned((TILE + 1,), np.dtype(np.int32)),
                "listed": np.empty(max(self.count, TILE) + 9, np.int32),
                **(travel.arguments if travel else {}),
                **more,
            }

        settings = kernels.Settings(rule, reading, travel.axes if travel else ())
        signature = compiler.signature_of(arguments(0, 0))
        kernel = compiler.kernel(write, settings, reading.lanes, signature, self.processor)
        in_parallel(lambda first, stop: kernel(arguments(first, stop)), count, cost, progress)
