"""Finding where each pixel's distance falls in a trace, and reading the trace there.

The two steps are a detector apart: while a block reads one detector's trace, it is located in the
next one's. Each step is then a short chain of instructions, and the processor overlaps many.
"""

from collections.abc import Sequence
from typing import Any

from .tiles import BLOCKS, Block
from .vectors import Array, Code, Value

# Single-precision numbers near this one are whole. Adding it rounds a number into the lowest bits.
ROUNDER = 1.5 * 2**23
# With more windows than this to a block, `Pairs` is quicker.
_MOST_WINDOWS = 2
# No more cache lines of a trace than this are fetched ahead.
_MOST_LINES = 32


def windows_for(reach: float, farthest: float, lanes: int) -> int:
    """Return how many windows hold all samples within ``reach`` of any point, or 0 if too many."""
    windows = int(reach + 1.5) // lanes + 1
    return windows if lanes > 4 and windows <= _MOST_WINDOWS and farthest < 2**22 else 0


def margin(windows: int, lanes: int) -> int:
    """Return the zeros on each side of a trace, which stand for all that lies beyond it."""
    return 2 * windows * lanes + 2


class Pairs:
    """Loads the two samples around each pixel's distance. It suits any grid and processor."""

    def __init__(self, code: Code, given: Any) -> None:
        self.code, self.given = code, given
        self.first, self.last = given.limits.row(0, 2)

    def locate(self, block: Block, distance: Value) -> None:
        sample = (distance - self.first).at_least(0).at_most(self.last)
        below = sample.to("i4")
        self.given.indices[block.slot] = below
        self.given.places[block.slot] = sample - below.to(self.given.places.dtype)

    def prefetch(self, traces: Sequence[Array], nearest: Value, length: Value) -> None:
        """Start loading some ``length`` of the traces."""
        low = (nearest - self.first).at_least(0).at_most(self.last)
        _prefetch(self.code, traces, low, length)

    def read(self, block: Block, traces: Sequence[Array]) -> list[Value]:
        lanes, share = self.code.lanes, self.given.places.vector(block.slot)
        indices = self.given.indices + block.slot
        below = [indices[lane] for lane in range(lanes)]
        # In this order, sorting the pairs moves no number between the quarters of a register.
        halves = [[lane for lane in range(lanes) if lane & 2 == half] for half in (0, 2)]
        lower = [lane // 4 * 4 + lane % 2 * 2 + lane // 2 % 2 * lanes for lane in range(lanes)]
        samples = []
        for trace in traces:
            one, other = (_joined([trace.vector(below[i], 2) for i in half]) for half in halves)
            low, high = (one.shuffled([i + side for i in lower], other) for side in (0, 1))
            samples.append(low + share * (high - low))
        return samples


def _prefetch(code: Code, rows: Sequence[Array], low: Value, length: Value) -> None:
    line, first = 64 // rows[0].dtype.itemsize, low.to("i8")
    for step in code.range((length.to("i8") + line).at_most(_MOST_LINES * line), line):
        for row in rows:
            row.prefetch(first + step)


def _joined(vectors: Sequence[Value]) -> Value:
    if len(vectors) == 1:
        return vectors[0]
    one, other = _joined(vectors[: len(vectors) // 2]), _joined(vectors[len(vectors) // 2 :])
    return one.shuffled(range(2 * one.type.count), other)


class Windows:
    """Picks the samples of a whole block out of registers, with AVX2 or AVX-512.

    The pixels of a block are at nearly the same distance, so they read one short window of a
    trace. Each needs one even sample and one odd one. So a trace is stored as its even samples
    and then its odd ones, and two registers hold a window of twice as many samples as lanes.
    """

    def __init__(self, code: Code, given: Any, windows: int) -> None:
        self.code, self.given, self.windows = code, given, windows
        self.first, self.last, self.reach = given.limits.row(0, 3)
        # For each block: where the window that it reads starts, and where the next one will.
        self.starts, self.coming = given.indices, given.indices + BLOCKS
        self.origins = given.middles + 3 * BLOCKS
        # As constants, LLVM would load these again for each block, or spoil their fused products.
        self.two, self.rounder = given.limits[4], given.limits[5]

    def locate_blocks(self, first: Value, distances: Value) -> None:
        """Move some blocks on to their next windows, given the distances of their centres."""
        lowest = (distances - (self.first + self.reach)).at_least(0).at_most(self.last)
        start = (lowest * 0.5).to("i4")
        self.starts[first], self.coming[first] = self.coming.vector(first), start
        self.origins[first] = start.to("f4") + self.first * 0.5

    def locate(self, block: Block, distance: Value) -> None:
        """Keep each pixel's place in its block's window, counted in pairs of samples."""
        self.given.places[block.slot] = distance * 0.5 - self.origins[block.number]

    def prefetch(self, traces: Sequence[Array], nearest: Value, length: Value) -> None:
        """Start loading some ``length`` of the traces."""
        low = (nearest - self.first).at_least(0).at_most(self.last)
        halves = [half for trace in traces for half in (trace, trace + self.given.half)]
        _prefetch(self.code, halves, low * 0.5, length * 0.5 + self.code.lanes)

    def read(self, block: Block, traces: Sequence[Array]) -> list[Value]:
        place, start = self.given.places.vector(block.slot), self.starts[block.number]
        rounded = place + self.rounder
        even, odd = rounded.view("i4"), place.to("i4")
        share = abs(place * self.two - (rounded * self.two - self.rounder * self.two))
        samples = []
        for trace in traces:
            low, high = (
                self._pick(trace + start, even),
                self._pick(trace + self.given.half + start, odd),
            )
            samples.append(low + share * (high - low))
        return samples

    def _pick(self, window: Array, index: Value) -> Value:
        lanes = self.code.lanes
        picked = window.vector().take(index)
        if self.windows == 1:
            return picked
        is_beyond = index << 32 - lanes.bit_length() < 0
        return is_beyond.where(window.vector(lanes).take(index), picked)
