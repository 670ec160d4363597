"""How the kernels divide a grid.

A *block* is a small box with a pixel for each lane of a vector. A *tile* is a box of blocks whose
sums stay in the first-level cache while every detector passes. It is visited in *rows* of blocks.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .vectors import Code, Value

# The most blocks in a row, and the most pixels in a tile.
ROW, TILE = 16, 2048
# The length of a scratch row with a number for each block. It keeps such rows staggered in cache.
BLOCKS = TILE // 8 + 16


def compact_box(counts: np.ndarray, size: np.ndarray, volume: int) -> np.ndarray:
    """Return the sides of a box of ``volume`` cells of a ``size``, within ``counts`` if it can be.

    It grows by doubling its shortest side, so a smaller such box divides a larger one.
    """
    sides = np.ones(len(counts), int)
    while sides.prod() < volume:
        sides[np.argmin(np.where(sides < counts, sides * size, np.inf))] *= 2
    return sides


def block_reach(axes: Sequence[np.ndarray], lanes: int) -> float:
    """Return how far a pixel may lie from the centre of its block."""
    counts, pixel = _counts_and_pixel(axes)
    return float(np.linalg.norm((compact_box(counts, pixel, lanes) - 1) * pixel) / 2)


def _counts_and_pixel(axes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([len(axis) for axis in axes]), np.array([np.ptp(axis[:2]) for axis in axes])


class Tiles:
    """The blocks and tiles of the grid whose pixels lie at ``axes``, along x, y and z.

    The kernels take the axes in the ``order`` that gives them long rows. A block is named by its
    place along each, and the places of all three are numbered in one run, so that one table serves
    them all. A block that juts out of the grid repeats the last pixel.

    Attributes
    ----------
    spans
        For each tile and axis, the first place and the number of places.
    balls
        The centre and radius of a ball around each tile.
    centres
        The middle of the blocks at each place.
    coordinates, offsets
        For each place and lane, the pixel's coordinate, and its part of the index into the image.
    """

    def __init__(self, axes: Sequence[np.ndarray], lanes: int, dtype: np.dtype) -> None:
        self.counts, self.pixel = counts, pixel = _counts_and_pixel(axes)
        # Shorter rows of large blocks keep a tile compact, so it reads little of each trace.
        row = min(ROW, TILE // 8 // lanes)
        sides = compact_box(counts, pixel, lanes)
        blocks = -(-counts // sides)
        self.order = order = np.argsort(-np.minimum(blocks, row), kind="stable")
        within = np.indices(tuple(sides[::-1])).reshape(3, -1)[::-1]
        self._pixels = [np.arange(blocks[k])[:, None] * sides[k] + within[k] for k in range(3)]

        coordinates = self.by_place(axes)
        self.coordinates = aligned(coordinates.shape, dtype)
        self.coordinates[:] = coordinates
        self.centres = coordinates[:, [0, -1]].mean(axis=1).astype(dtype)
        strides = np.append(1, counts[:2].cumprod())
        self.offsets = self.by_place(
            [np.arange(n, dtype=np.int64) * s for n, s in zip(counts, strides, strict=True)]
        )

        rows = compact_box(blocks[order[1:]], (sides * pixel)[order[1:]], TILE // row // lanes)
        firsts = np.append(0, blocks[order].cumsum())
        edges = [
            first + np.linspace(0, count, -(-count // most) + 1).astype(np.int64)
            for first, count, most in zip(firsts, blocks[order], (row, *rows), strict=False)
        ]
        # Tiles follow each other along a short side, so much of what one read is still in cache.
        which = np.indices([len(along) - 1 for along in edges]).reshape(3, -1)
        spans = [(along[i], np.diff(along)[i]) for along, i in zip(edges, which, strict=True)]
        self.spans = np.ascontiguousarray(np.transpose(spans, (2, 0, 1)))
        first, count = self.spans[..., 0], self.spans[..., 1]
        low, high = coordinates[first, 0], coordinates[first + count - 1, -1]
        radii = np.linalg.norm(high - low, axis=1) / 2 + 1
        self.balls = np.column_stack([(low + high) / 2, radii]).astype(dtype, order="C")

    def by_place(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Return the ``(place, lane)`` table of values that are given along x, y and z."""
        return np.vstack([values[k].take(self._pixels[k], mode="clip") for k in self.order])

    def unrepeated(self) -> np.ndarray:
        """Return for each place and lane whether the pixel is within the grid."""
        return np.vstack([self._pixels[k] < self.counts[k] for k in self.order])


class Block(NamedTuple):
    """A block's ``number`` in its tile and where it lies.

    ``slot`` is where its pixels start in the tile's scratch arrays, ``steps`` its number along
    each axis of the tile, and ``pixels`` the coordinates.
    """

    number: Value
    slot: Value
    steps: tuple[Value, Value, Value]
    pixels: list[Value]


class Tile:
    """Writes the loops over one tile. ``given`` holds the kernel's arguments."""

    def __init__(self, code: Code, given: Any, number: Value) -> None:
        self.code, self.given, spans = code, given, given.spans.row(number, 6)
        self.firsts, self.counts = spans[::2], spans[1::2]
        self.block_count = self.counts[0] * self.counts[1] * self.counts[2]

    def columns(self, axis: int = 0) -> Iterator[tuple[Value, Value]]:
        """Loop along an axis, with each block's number along it and its coordinates."""
        for i in self.code.range(self.counts[axis]):
            yield i, self.given.coordinates.vector((self.firsts[axis] + i) * self.code.lanes)

    def blocks(self) -> Iterator[Block]:
        for k, z in self.columns(2):
            for j, y in self.columns(1):
                for i, x in self.columns():
                    number = (k * self.counts[1] + j) * self.counts[0] + i
                    yield Block(number, number * self.code.lanes, (i, j, k), [x, y, z])

    def places(self, block: Block) -> list[Value]:
        """Return a block's places in the tables of `Tiles`."""
        return [first + step for first, step in zip(self.firsts, block.steps, strict=True)]

    def offsets(self, block: Block) -> Iterator[tuple[Value, Value]]:
        """Loop over a block's lanes, with the index of each into the image."""
        lanes = self.code.lanes
        for lane in self.code.range(self.code.constant(lanes)):
            i, j, k = (self.given.offsets[place * lanes + lane] for place in self.places(block))
            yield lane, i + j + k

    def list_centres(self) -> None:
        """Prepare for `centres`."""
        for block in self.blocks():
            for axis, place in enumerate(self.places(block)):
                self.given.middles[block.number + axis * BLOCKS] = self.given.centres[place]

    def centres(self) -> Iterator[tuple[Value, list[Value]]]:
        """Loop over the blocks, one to a lane, with the first's number and their centres."""
        for first in self.code.range(self.block_count, self.code.lanes):
            yield first, [self.given.middles.vector(first + axis * BLOCKS) for axis in range(3)]


def aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Return an array of zeros that starts on a cache line."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)
