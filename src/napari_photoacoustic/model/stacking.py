"""From slices at successive bed positions to a volume."""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .axes import find_axis
from .bed import stops
from .errors import InputError
from .grid import Grid
from .image import Image
from .lazy import blended, numbering, rearranged
from .selection import with_step
from .units import MM

# How far a slice may lie from its plane, in steps.
_MOST_OFFSET = 0.05
_MOST_PLANES_PER_STOP = 100


def stack_frames(
    image: Image, positions: ArrayLike | None = None, *, spacing: float | None = None
) -> Image:
    """Turn the axis named ``frame`` into z. Other leading axes carry over.

    Each slice lies at z = its position, whatever the order in which they were taken. Slices at
    the same position are averaged. A lazy image gives a lazy volume.

    Parameters
    ----------
    positions
        One z for each frame, in m. By default, the bed positions read from the scan's file.
    spacing
        The distance between planes, which are then interpolated linearly from the lowest
        position up. Without it, unevenly spaced positions are refused.
    """
    if not isinstance(image, Image):
        raise InputError(
            f"stack_frames needs an Image, not a {type(image).__name__}. Reconstruct it first."
        )
    if image.grid.ndim != 2:
        raise InputError("The frames are volumes already. Only flat images can be stacked.")
    axis = find_axis(image.axes, "frame")
    z = _positions(image, axis, positions)
    groups = stops(z)
    if len(groups) < 2:
        raise InputError(f"All frames are at {MM.format(z[0])}, so they do not make a volume.")
    levels = np.array([z[group].mean() for group in groups])
    if spacing is None:
        planes, places = _even(levels), np.arange(len(levels), dtype=float)
    else:
        planes = _resampled(levels, spacing := checks.positive("spacing", spacing))
        places = np.interp(planes, levels, np.arange(len(levels))).round(9)

    data = blended(image.data, 2, axis, [_shares(place, groups) for place in places])
    if axis != len(image.axes) - 1:
        data = rearranged(data, np.moveaxis(numbering(data.shape[:-2]), axis, -1))
    grid = Grid(image.grid.x, image.grid.y, (planes[0], planes[-1], len(planes)))
    step = {
        "step": "stack_frames",
        "summary": f"{'Stacked' if spacing is None else 'Interpolated'} {len(z):,} frames into "
        f"{len(planes):,} planes, {MM.format(grid.spacing[0])} apart",
        "positions": z.tolist(),
        "spacing": spacing,
    }
    axes = image.axes[:axis] + image.axes[axis + 1 :]
    return Image(data, grid, with_step(image.recipe, step), axes=axes)


def _positions(image: Image, axis: int, given: ArrayLike | None) -> np.ndarray:
    given = image.axes[axis].bed_positions if given is None else given
    if given is None:
        raise InputError("The frames have no bed positions. Give their positions.")
    z, count = checks.real_array("positions", given).astype(float), image.data.shape[axis]
    if z.shape != (count,):
        raise InputError(f"positions has the shape {z.shape}. Give one for each of {count} frames.")
    return z


def _even(levels: np.ndarray) -> np.ndarray:
    planes, step = np.linspace(levels[0], levels[-1], len(levels), retstep=True)
    if abs(planes - levels).max() > _MOST_OFFSET * step:
        gaps = np.diff(levels)
        raise InputError(
            f"The positions are unevenly spaced, {MM.format(gaps.min())} to "
            f"{MM.format(gaps.max())} apart. Give a spacing to interpolate between them, or "
            "select evenly spaced frames."
        )
    return planes


def _resampled(levels: np.ndarray, spacing: float) -> np.ndarray:
    length = levels[-1] - levels[0]
    steps = length / spacing + 1e-6
    if not 1 <= steps <= _MOST_PLANES_PER_STOP * len(levels):
        raise InputError(
            f"A spacing of {MM.format(spacing)} does not suit {len(levels)} positions over "
            f"{MM.format(length)}. Give one near {MM.format(length / (len(levels) - 1))}."
        )
    return levels[0] + spacing * np.arange(math.floor(steps) + 1)


def _shares(place: float, groups: list[np.ndarray]) -> dict[int, float]:
    """Return each frame's weight in a plane at a fractional index into ``groups``."""
    below = math.floor(place)
    return {
        int(frame): weight / len(groups[stop])
        for stop, weight in ((below, below + 1 - place), (below + 1, place - below))
        if weight
        for frame in groups[stop]
    }
