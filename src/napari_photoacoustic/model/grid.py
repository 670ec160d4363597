"""Where the pixels are."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks
from .errors import InputError
from .units import MM

Span = tuple[float, float, int]
# Fitting whole pixels between two ends makes their sides differ by a little.
_NEARLY_SQUARE = 1.02


@dataclass(frozen=True)
class Grid:
    """Evenly spaced pixel centres, as ``(first, last, count)`` for each axis.

    ``shape``, ``origin``, ``spacing`` and ``coordinates`` follow the image's axes:
    ``(y, x)`` or ``(z, y, x)``. An axis with a count of 1 is a single plane.

    An image holds the value at each pixel's centre. With a ``blur``, it holds the mean around
    the centre instead, weighted by a Gaussian of that standard deviation, so that detail finer
    than the pixels cannot fall between them. Grids with the same centres compare equal.

    >>> grid = Grid(x=(-1.0, 1.0, 5), y=(0.0, 2.0, 3))
    >>> grid.shape, grid.spacing
    ((3, 5), (1.0, 0.5))
    """

    x: Span
    y: Span
    z: Span | None = None
    blur: float = field(default=0.0, kw_only=True, compare=False)

    def __repr__(self) -> str:
        blur = f", blur={self.blur!r}" if self.blur else ""
        return f"Grid(x={self.x!r}, y={self.y!r}, z={self.z!r}{blur})"

    def __post_init__(self) -> None:
        blur = checks.positive("The grid's blur", self.blur) if self.blur else 0.0
        object.__setattr__(self, "blur", blur)
        for name in "xy" if self.z is None else "xyz":
            object.__setattr__(self, name, _span(name, getattr(self, name)))

    @property
    def spans(self) -> tuple[Span, ...]:
        """The axes in the order of a position: x, y and perhaps z."""
        return (self.x, self.y) if self.z is None else (self.x, self.y, self.z)

    @property
    def ndim(self) -> int:
        return len(self.spans)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count for _, _, count in reversed(self.spans))

    @property
    def size(self) -> int:
        """The number of pixels."""
        return math.prod(self.shape)

    @property
    def origin(self) -> tuple[float, ...]:
        """The centre of the first pixel."""
        return tuple(first for first, _, _ in reversed(self.spans))

    @property
    def spacing(self) -> tuple[float, ...]:
        """Pixel sizes. A single plane is as thick as the finest other axis."""
        steps = [(b - a) / (n - 1) if n > 1 else None for a, b, n in reversed(self.spans)]
        finest = min((step for step in steps if step), default=1.0)
        return tuple(step or finest for step in steps)

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The pixel centres along each axis."""
        return tuple(np.linspace(*span) for span in reversed(self.spans))


def corners(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions, as (x, y[, z]), of the first and the last pixel."""
    first, last, _ = np.array(grid.spans, dtype=float).T
    return first, last


def coarse(grid: Grid, most: int) -> Grid:
    """Return a grid over the same box with at most ``most`` pixels along each axis."""
    return Grid(*((first, last, min(count, most)) for first, last, count in grid.spans))


def shrunk(grid: Grid, pixels: int) -> Grid:
    """Return a grid over the same box, and of the same proportions, with at most ``pixels``."""
    spans = grid.spans
    while math.prod(count for _, _, count in spans) > max(pixels, 8):
        spans = tuple((a, b, max(count * 19 // 20, min(count, 2))) for a, b, count in spans)
    return Grid(*spans)


def square_grid(grid: Grid, pitch: float, margin: int = 0, around: Grid | None = None) -> Grid:
    """Return pixels ``pitch`` apart, one of them on the grid's first.

    They cover the grid, or the box ``around``, with ``margin`` more pixels on every side.
    """
    spans = []
    for (anchor, _, _), (low, high, _) in zip(grid.spans, (around or grid).spans, strict=True):
        first = math.floor((low - anchor) / pitch + 1e-6) - margin
        last = math.ceil((high - anchor) / pitch - 1e-6) + margin
        spans.append((anchor + first * pitch, anchor + last * pitch, last - first + 1))
    return Grid(*spans)


def describe_shape(grid: Grid) -> str:
    return f"{' × '.join(f'{count:,}' for count in grid.shape)} pixels"


def open_mesh(grid: Grid) -> list[np.ndarray]:
    """Return x, y and perhaps z, shaped to broadcast to the image."""
    return list(reversed(np.meshgrid(*grid.coordinates, indexing="ij", sparse=True)))


def distance_range(grid: Grid, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each position's distance to the nearest and the farthest point of the grid."""
    first, last = corners(grid)
    nearest = positions - np.clip(positions, first, last)
    farthest = np.maximum(abs(positions - first), abs(positions - last))
    return np.linalg.norm(nearest, axis=-1), np.linalg.norm(farthest, axis=-1)


def _span(name: str, value: Any) -> Span:
    try:
        first, last, count = value
    except (TypeError, ValueError):
        raise InputError(f"Grid axis {name} must be (first, last, count), not {value!r}.") from None
    first = checks.finite(f"The first {name} of the grid", first)
    last = checks.finite(f"The last {name} of the grid", last)
    count = checks.whole(f"The grid's count along {name}", count)
    if count == 1 and first != last:
        raise InputError(
            f"Grid axis {name} has one pixel, which cannot be at both {first:g} and {last:g}. "
            "Give the same first and last value, or a larger count."
        )
    if count > 1 and first >= last:
        raise InputError(
            f"Grid axis {name} runs from {first:g} to {last:g}. Coordinates ascend: "
            "give a first value below the last."
        )
    return first, last, count


def has_square_pixels(grid: Grid) -> bool:
    return max(grid.spacing) <= _NEARLY_SQUARE * min(grid.spacing)


def with_blur_of(original: Grid, grid: Grid) -> Grid:
    """Return ``grid`` with the original's blur, as the same share of a pixel's shortest side."""
    return dataclasses.replace(grid, blur=original.blur * min(grid.spacing) / min(original.spacing))


def describe_pixels(grid: Grid) -> str:
    """Give the pixels' size, in the order of the image's axes if its sides differ, and any blur.

    >>> describe_pixels(Grid((0, 0.01, 11), (0, 0.01, 101), blur=5e-5))
    '0.1 mm × 1 mm, blurred by 0.05 mm'
    """
    sides = [min(grid.spacing)] if has_square_pixels(grid) else grid.spacing
    blur = f", blurred by {MM.format(grid.blur)}" if grid.blur else ""
    return " × ".join(map(MM.format, sides)) + blur
