"""The size and blur of a grid's pixels, for making one grid from another."""

import dataclasses

from .grid import Grid
from .units import MM

# Fitting whole pixels between two ends makes their sides differ by a little.
_NEARLY_SQUARE = 1.02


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
