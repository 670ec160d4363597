"""The part of an image that is worth looking at, for a viewer's camera and contrast.

Nothing is cut from the image, so after a mistake the user need only zoom out. In doubt, the
result is the whole image.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import ndimage

from ..io.geometries import rebuild
from ..model.geometry.layout import place_on
from ..model.geometry.surfaces import Round
from ..model.grid import corners
from ..model.image import Image
from ..model.lazy import is_lazy

Box = tuple[slice, ...]

# Judged on cells of several pixels, so that it takes a moment for an image of any size.
_MOST_CELLS = {2: 256, 3: 64}
# An absorber is brighter than its surroundings within this share of the image's side.
_SURROUNDINGS = 0.05
# An absorber counts if its contrast is this many times the median. Noise reaches about 7 times
# that, and a scanner's echoes about 10.
_ABOVE_CLUTTER = 15.0
# Shares of the strongest contrast. Below the first, nothing can be seen on the same screen.
# Above the second, an absorber counts however cluttered the image is.
_FAINTEST, _STRONG = 0.02, 0.2
# Rings and bowls hold the object within this share of their radius. Beyond it, their own echoes
# can be two thirds as strong as an animal's skin, and so it takes more to count as strong.
_MIDDLE, _STRONG_FAR_OUT = 0.35, 0.8
# A body without contrast of its own counts if it is strong, and has this share of the level of
# the brightest region.
_BODY = 0.5
# Light on a ring or bowl makes sound of its own, which appears in this outer share of its radius.
_RIM = 0.1
_MARGIN = 0.12
# A lone point is shown with this share of the image around it.
_LEAST_SIDE = 0.2


def main_object(image: Image) -> Box:
    """Return a slice of each of the grid's axes, which together hold every absorber.

    All frames count, but of a lazy stack only the first is read.
    """
    shape = image.grid.shape
    whole = tuple(slice(0, count) for count in shape)
    steps = [math.ceil(count / _MOST_CELLS[len(shape)]) for count in shape]
    cells = _brightest(image, steps)
    found = _absorbers(cells, _radii(image, steps))
    if not found.any():
        return whole

    (tight,) = ndimage.find_objects(found.astype(np.int8))
    sizes = np.multiply(steps, image.grid.spacing)
    longest = max((part.stop - part.start) * size for part, size in zip(tight, sizes, strict=True))
    box = []
    for part, step, count, pixel in zip(tight, steps, shape, image.grid.spacing, strict=True):
        start, stop = part.start * step, part.stop * step
        margin = math.ceil(max(_MARGIN * longest / pixel, (_LEAST_SIDE * count - stop + start) / 2))
        box.append(slice(max(start - margin, 0), min(stop + margin, count)))
    return tuple(box)


def highest_in_object(frame: Image) -> float:
    """Return a single frame's highest value, unless that is the scanner's own, on its rim."""
    index = np.unravel_index(frame.data.argmax(), frame.grid.shape)
    if (ring := _ring(frame)) is not None:
        at = [values[i] for values, i in zip(frame.grid.coordinates, index, strict=True)]
        if math.dist(at[::-1], ring.centre) >= (1 - _RIM) * ring.radius:
            return float(frame.data[main_object(frame)].max())
    return float(frame.data[index])


def _brightest(image: Image, steps: list[int]) -> np.ndarray:
    """Return the largest value in each cell, over the frames."""
    data: Any = image.data
    leading = data.ndim - image.grid.ndim
    cells = np.asarray(data[(0,) * leading] if is_lazy(data) else data)
    if cells.ndim > image.grid.ndim:
        cells = np.fmax.reduce(cells, axis=tuple(range(leading)))
    for axis, step in enumerate(steps):
        if step > 1:
            runs = np.split(cells, range(step, cells.shape[axis], step), axis)
            cells = np.stack([np.fmax.reduce(run, axis) for run in runs], axis)
    return np.nan_to_num(cells.astype(float), posinf=0, neginf=0)


def _ring(image: Image) -> Round | None:
    """Return the ring or bowl of the image's recipe, if the grid looks into it."""
    # A recipe may come from a file, or from a user's script, and hold anything.
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        layout, working = place_on(rebuild(image.recipe["scan"]["geometry"]), (), image.grid)
        if isinstance(ring := layout.shape, Round) and working.ndim == image.grid.ndim:
            middle = np.mean(corners(image.grid), axis=0)
            # With a cell to spare, so that some cells are inside the rim however coarse they are.
            cell = 2 * math.hypot(*image.grid.spacing) + math.dist(*corners(image.grid)) / 64
            if math.dist(middle, ring.centre) + cell < (1 - _RIM) * ring.radius:
                return ring
    return None


def _radii(image: Image, steps: list[int]) -> np.ndarray:
    """Return each cell's distance from the centre of `_ring`, in its radii, or else zeros."""
    axes = [values[::step] for values, step in zip(image.grid.coordinates, steps, strict=True)]
    if (ring := _ring(image)) is None:
        return np.zeros([len(values) for values in axes])
    mesh = np.meshgrid(*axes, indexing="ij", sparse=True)[::-1]
    squares = sum((axis - at) ** 2 for axis, at in zip(mesh, ring.centre, strict=True))
    return np.asarray(np.sqrt(squares) / ring.radius)


def _absorbers(cells: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Mark the cells that belong to an absorber."""
    usable = radii < 1 - _RIM
    rim = ~usable & (radii < 1)
    # The scanner's sound runs along the rim, where an absorber would fill only a spot of it.
    if rim.any() and np.percentile(abs(cells[rim]), 90) < _STRONG * cells[usable].max():
        usable |= rim

    def smoothed(width: np.ndarray | float) -> np.ndarray:
        weights = ndimage.gaussian_filter(usable.astype(float), width)
        return np.asarray(ndimage.gaussian_filter(cells * usable, width) / weights.clip(1e-6))

    level = smoothed(np.maximum(_SURROUNDINGS * np.array(cells.shape), 2.0)) * usable
    contrast = smoothed(0.7) * usable - level
    strongest, clutter = contrast.max(), np.median(abs(contrast[usable]))
    strong = np.where(radii < _MIDDLE, _STRONG, _STRONG_FAR_OUT) * strongest
    threshold = np.minimum(max(_ABOVE_CLUTTER * clutter, _FAINTEST * strongest), strong)
    # Echoes sink some regions below zero, and raise wider ones by about half as much.
    level += min(smoothed(2.0)[usable].min(), 0) / 2
    body = level > max(_BODY * level.max(), _STRONG * strongest)
    return np.asarray(usable & ((contrast > threshold) | body))
