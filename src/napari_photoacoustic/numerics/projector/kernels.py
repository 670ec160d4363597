"""The vector code of `Projector`. `vectors` explains how to read it.

``given`` holds a kernel's arguments, which `Projector` lists where it runs one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .lookup import Pairs, Reading
from .tiles import TILE, Block, Tile
from .vectors import Array, Code, Value

# Frames that share their distances. More would crowd the sums out of the cache.
FRAMES = 4

# Takes a block's coordinates, its samples of each frame and its totals. Returns the new totals.
Adder = Callable[[list[Value], list[Value], list[Value]], list[Value]]


@dataclass(frozen=True)
class Rule:
    """How the samples of a pixel are combined. This one sums them."""

    frames: int

    @property
    def totals(self) -> int:
        """How many running totals a pixel needs."""
        return self.frames

    def hears(self, given: Any, tile: Value, detector: Value) -> Value | None:
        """Return whether a detector may add to a tile, or None if all do."""
        return None

    def adders(self, code: Code, given: Any, tile: Value, detector: Value) -> Iterator[Adder]:
        """Yield how a detector adds to a tile, once within each branch that the rule writes."""
        yield lambda _, samples, totals: [a + b for a, b in zip(totals, samples, strict=True)]

    def finish(self, totals: list[Value]) -> list[Value]:
        """Return the pixels of each frame."""
        return totals


@dataclass(frozen=True)
class Facing(Rule):
    """Sums the samples, each times ``|area · (pixel − detector)|``.

    Where the product is known to be ``positive``, its magnitude is not taken.
    """

    positive: bool

    def adders(self, code: Code, given: Any, tile: Value, detector: Value) -> Iterator[Adder]:
        (dx, dy, dz), (ax, ay, az) = given.detectors.row(detector, 3), given.areas.row(detector, 3)

        def add(pixels: list[Value], samples: list[Value], totals: list[Value]) -> list[Value]:
            x, y, z = pixels
            weight = ax * x + (ay * (y - dy) + (az * (z - dz) - ax * dx))
            weight = weight if self.positive else abs(weight)
            return [total + weight * sample for total, sample in zip(totals, samples, strict=True)]

        yield add


@dataclass(frozen=True)
class Settings:
    """What a kernel is written for. ``through`` lists the axes along which a medium varies."""

    rule: Rule
    reading: Reading
    through: tuple[int, ...]


def gather(code: Code, given: Any, settings: Settings) -> None:
    """Write the back-projection of ``table`` onto the tiles of ``images`` from ``first`` on."""
    rule, zero = settings.rule, code.constant(0, given.totals.dtype).spread()
    lookup = settings.reading.kind(code, given, settings.reading.width)

    def traces_of(detector: Value) -> list[Array]:
        first = given.table + detector * (2 * rule.frames * given.half)
        return [first + 2 * frame * given.half for frame in range(rule.frames)]

    def totals_of(block: Block) -> list[Array]:
        first = given.totals + block.slot * rule.totals
        return [first + i * code.lanes for i in range(rule.totals)]

    def visit(tile: Tile, ahead: Value, add: Adder | None, traces: list[Array]) -> None:
        """Add the traces that the tile was located in, and locate it in those of ``ahead``."""
        path = _paths(code, given, tile, ahead, settings.through)
        if lookup.registers:
            for first, centres in tile.centres():
                lookup.locate_blocks(first, _distance(centres, given.detectors.row(ahead, 3)))
        for block in tile.blocks():
            distance, totals = path(block), totals_of(block)
            if add:
                samples = lookup.read(block, traces)
                sums = add(block.pixels, samples, [total.vector(aligned=True) for total in totals])
                for total, value in zip(totals, sums, strict=True):
                    total[0] = value
            lookup.locate(block, distance)

    def prefetch(tile: Value, detector: Value) -> None:
        *centre, radius = given.balls.row(tile, 4)
        nearest = _distance(centre, given.detectors.row(detector, 3)) - radius
        lookup.prefetch(traces_of(detector), nearest, 2 * radius)

    for step in code.range(given.stop - given.first):
        number = given.first + step
        tile = Tile(code, given, number)
        for block in tile.blocks():
            for total in totals_of(block):
                total[0] = zero
        if lookup.registers:
            tile.list_centres()
        heard = _List(code, given.listed)
        for detector in code.range(given.detector_count):
            heard.append(detector, rule.hears(given, number, detector))
        count = heard.count()
        with code.when(count > 0):
            visit(tile, heard[0], None, [])
            for i in code.range(count):
                detector, ahead, later = (heard[(i + n).at_most(count - 1)] for n in range(3))
                prefetch(number, later)
                for add in rule.adders(code, given, number, detector):
                    visit(tile, ahead, add, traces_of(detector))
        for block in tile.blocks():
            totals = totals_of(block)
            for frame, result in enumerate(rule.finish([total.vector() for total in totals])):
                totals[frame][0] = result
            for lane, offset in tile.offsets(block):
                for frame in range(rule.frames):
                    given.images[offset + frame * given.size] = totals[frame][lane]


def scatter(code: Code, given: Any, settings: Settings) -> None:
    """Write the projection of ``image`` for the detectors from ``first`` on.

    Each pixel adds to a pair of ``sums``: its value, and the part of that due to the next sample.
    """
    lanes, lookup = code.lanes, Pairs(code, given, settings.reading.width)
    values, pairs = given.totals, given.totals + TILE
    interleaved = [i // 2 + i % 2 * lanes for i in range(2 * lanes)]
    for number in code.range(given.tile_count):
        tile = Tile(code, given, number)
        for block in tile.blocks():
            for lane, offset in tile.offsets(block):
                values[block.slot + lane] = given.image[offset]
            i, j, k = (given.unrepeated.vector(place * lanes) for place in tile.places(block))
            values[block.slot] = values.vector(block.slot) * i * j * k
        # Neighbours hit the same sample, and each sum would wait for the last: shuffle them.
        bright = _List(code, given.listed)
        for i in code.range(code.constant(TILE)):
            slot = i * 421 & TILE - 1
            is_dark = abs(values[slot]) <= 0
            bright.append(slot, ~is_dark & (slot < tile.block_count * lanes))
        count = bright.count()
        # The list is read eight at a time. Past its end, it names a slot that adds zeros.
        bright.items[count] = code.vector([code.constant(TILE, "i4")] * 8)
        with code.when(count > 0):
            for step in code.range(given.stop - given.first):
                detector = given.first + step
                path = _paths(code, given, tile, detector, settings.through)
                for block in tile.blocks():
                    given.indices[block.slot], share = lookup.split(path(block))
                    value = values.vector(block.slot)
                    pairs[block.slot * 2] = value.shuffled(interleaved, value * share)
                sums = given.sums + detector * given.width
                for first in code.range(count, 8):
                    for slot in [bright[first + i] for i in range(8)]:
                        pair = sums + given.indices[slot].to("i8") * 2
                        pair[0] = pair.vector(0, 2) + pairs.vector(slot * 2, 2)


class _List:
    """A list of whole numbers, which starts empty. They take 32 bits each, to spare the cache."""

    def __init__(self, code: Code, memory: Array) -> None:
        self.memory, self.items = memory, memory + 1
        memory[0] = code.constant(0, "i4")

    def __getitem__(self, index: Value | int) -> Value:
        return self.items[index].to("i8")

    def count(self) -> Value:
        return self.memory[0].to("i8")

    def append(self, item: Value, condition: Value | None) -> None:
        count = self.memory[0]
        self.items[count] = item.shortened()
        self.memory[0] = count + 1 if condition is None else condition.where(count + 1, count)


def _distance(point: list[Value], detector: list[Value]) -> Value:
    x, y, z = (a - b for a, b in zip(point, detector, strict=True))
    return (x * x + y * y + z * z).sqrt()


def _paths(
    code: Code, given: Any, tile: Tile, detector: Value, through: tuple[int, ...]
) -> Callable[[Block], Value]:
    """Return what gives a block's distances from a detector, or travel times through a medium."""
    at, lanes = given.detectors.row(detector, 3), code.lanes
    # All rows share the squares along the first axis.
    for column, x in tile.columns():
        given.squares[column * lanes] = (x - at[0]) * (x - at[0])
    strides, factor = {axis: given.strides[axis] for axis in through}, given.limits[3]

    def excess(places: list[Value], nodes: Array, axes: tuple[int, ...]) -> Value:
        if not axes:
            return nodes[0].to(given.places.dtype).spread()
        low, high = (excess(places, nodes + side, axes[1:]) for side in (0, strides[axes[0]]))
        return low + given.fractions.vector(places[axes[0]] * lanes) * (high - low)

    def path(block: Block) -> Value:
        y, z = block.pixels[1] - at[1], block.pixels[2] - at[2]
        square = given.squares.vector(block.steps[0] * lanes, aligned=True)
        distance = (square + (y * y + z * z)).sqrt()
        if not through:
            return distance
        nodes, places = given.excess + detector * given.node_count, tile.places(block)
        for axis in through[::-1]:
            nodes += given.nodes[places[axis]]
        return distance * (excess(places, nodes, through) * factor + 1)

    return path
