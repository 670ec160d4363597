"""Finding where each pixel's distance falls in a trace, and reading the trace there.

The two steps are a detector apart: while a block reads one detector's trace, it is located in the
next one's. Each step is then a short chain of instructions, and the processor overlaps many.

Every index is clamped to the zeros on either side of a trace, whatever the distance, even NaN.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .tiles import BLOCKS, Block
from .vectors import Array, Code, Value, joined

# Single-precision numbers near this one are whole. Adding it rounds a number into the lowest bits.
ROUNDER = 1.5 * 2**23
# No more cache lines of a trace than this are fetched ahead.
_MOST_LINES = 32


class Lookup:
    """Writes the two steps, for registers of a ``width``."""

    # How many registers of samples a block reads, if it reads a window of the trace.
    registers = 0
    # Whether a trace is stored as its even samples and then its odd ones.
    is_split = False

    def __init__(self, code: Code, given: Any, width: int) -> None:
        self.code, self.given, self.width = code, given, width
        self.first, self.last, self.reach = given.limits.row(0, 3)

    def locate_blocks(self, first: Value, distances: Value) -> None:
        """Move some blocks on to their next windows, given the distances of their centres."""
        raise NotImplementedError

    def locate(self, block: Block, distance: Value) -> None:
        raise NotImplementedError

    def read(self, block: Block, traces: Sequence[Array]) -> list[Value]:
        raise NotImplementedError

    def prefetch(self, traces: Sequence[Array], nearest: Value, length: Value) -> None:
        """Start loading some ``length`` of the traces."""
        low = self._index(nearest)
        if self.is_split:
            traces = [half for trace in traces for half in (trace, trace + self.given.half)]
            low, length = low * 0.5, length * 0.5
        line, first = 64 // traces[0].dtype.itemsize, low.to("i8")
        length = (length + (line + self.width * (self.registers > 0))).at_most(_MOST_LINES * line)
        for step in self.code.range(length.to("i8"), line):
            for trace in traces:
                trace.prefetch(first + step)

    def _index(self, distance: Value) -> Value:
        return (distance - self.first).at_least(0).at_most(self.last)


class Pairs(Lookup):
    """Loads the two samples around each pixel's distance. It suits any grid and processor."""

    def locate(self, block: Block, distance: Value) -> None:
        self.given.indices[block.slot], self.given.places[block.slot] = self.split(distance)

    def split(self, distance: Value) -> tuple[Value, Value]:
        """Return the index of the sample below, and the share that is due to the next."""
        sample = self._index(distance)
        below = sample.to("i4")
        return below, sample - below.to(self.given.places.dtype)

    def read(self, block: Block, traces: Sequence[Array]) -> list[Value]:
        lanes, share = self.code.lanes, self.given.places.vector(block.slot, aligned=True)
        indices = self.given.indices + block.slot
        below = [indices[lane] for lane in range(lanes)]
        # In this order, sorting the pairs moves no number between the quarters of a register.
        halves = [[lane for lane in range(lanes) if lane & 2 == half] for half in (0, 2)]
        lower = [lane // 4 * 4 + lane % 2 * 2 + lane // 2 % 2 * lanes for lane in range(lanes)]
        samples = []
        for trace in traces:
            one, other = (joined([trace.vector(below[i], 2) for i in half]) for half in halves)
            low, high = (one.shuffled([i + side for i in lower], other) for side in (0, 1))
            samples.append(low + share * (high - low))
        return samples


class _Window(Lookup):
    """Picks the samples of a whole block out of registers, with AVX2 or AVX-512.

    The pixels of a block are at nearly the same distance, so they read one short window of a trace.
    """

    def __init__(self, code: Code, given: Any, width: int) -> None:
        super().__init__(code, given, width)
        # For each block: where the window that it reads starts, and where the next one will.
        self.starts, self.coming = given.indices, given.indices + BLOCKS
        self.origins = given.middles + 3 * BLOCKS

    def locate_blocks(self, first: Value, distances: Value) -> None:
        start = self._in_steps(self._index(distances - self.reach)).to("i4")
        self.starts[first], self.coming[first] = self.coming.vector(first), start
        self.origins[first] = start.to("f4") + self._in_steps(self.first)

    def locate(self, block: Block, distance: Value) -> None:
        """Keep each pixel's place in its block's window."""
        self.given.places[block.slot] = self._in_steps(distance) - self.origins[block.number]

    def _in_steps(self, samples: Value) -> Value:
        """Convert a length to steps from one stored number to the next."""
        return samples * 0.5 if self.is_split else samples


class Lines(_Window):
    """Turns a window into the line from each sample to the next, and picks each pixel's line."""

    registers = 1

    def read(self, block: Block, traces: Sequence[Array]) -> list[Value]:
        code, width = self.code, self.width
        place, start = self.given.places.vector(block.slot), self.starts[block.number]
        index, counting = (
            place.to("i4"),
            code.vector([code.constant(i, "f4") for i in range(width)]),
        )
        samples = []
        for trace in traces:
            low = (trace + start).vector(0, width)
            slope = (trace + start).vector(1, width) - low
            samples.append((low - slope * counting).take(index) + slope.take(index) * place)
        return samples


class Halves(_Window):
    """Picks one even sample and one odd one for each pixel, each from a register of its own.

    It takes more arithmetic than `Lines`, but its window is twice as long.
    """

    registers, is_split = 2, True

    def __init__(self, code: Code, given: Any, width: int) -> None:
        super().__init__(code, given, width)
        # As constants, LLVM would load these again for each block, or spoil their fused products.
        self.two, self.rounder = given.limits[4].spread(), given.limits[5].spread()

    def read(self, block: Block, traces: Sequence[Array]) -> list[Value]:
        place, start = self.given.places.vector(block.slot), self.starts[block.number]
        rounded = place + self.rounder
        even, odd = rounded.view("i4"), place.to("i4")
        share = abs(place * self.two - (rounded * self.two - self.rounder * self.two))
        samples = []
        for trace in traces:
            low = self._pick(trace + start, even)
            high = self._pick(trace + self.given.half + start, odd)
            samples.append(low + share * (high - low))
        return samples

    def _pick(self, window: Array, index: Value) -> Value:
        return window.vector(0, self.width).take(index)


class LongHalves(Halves):
    """`Halves` with two registers for each half. For still longer windows, `Pairs` is quicker."""

    registers = 4

    def _pick(self, window: Array, index: Value) -> Value:
        near, far = (window.vector(first, self.width).take(index) for first in (0, self.width))
        return (index << 32 - self.width.bit_length() < 0).where(far, near)


class Reading(NamedTuple):
    """A ``kind`` of look-up for blocks of so many ``lanes``, with registers of a ``width``."""

    kind: type[Lookup]
    lanes: int
    width: int

    @property
    def margin(self) -> int:
        """The zeros on each side of a trace, which stand for all that lies beyond it."""
        return self.kind.registers * self.width + 2


def quickest_window(width: int, reach: Callable[[int], float]) -> Reading | None:
    """Return the quickest reading whose window holds a block, which has a ``reach(lanes)``."""
    # A block of two registers of pixels finds and loads its window half as often.
    for kind, registers in (Lines, 2), (Halves, 2), (Halves, 1), (LongHalves, 1):
        # A window starts on a stored number, and an even sample is picked by rounding.
        needed = 2 * reach(registers * width) + (3 if kind.is_split else 1)
        if needed < kind.registers * width:
            return Reading(kind, registers * width, width)
    return None
