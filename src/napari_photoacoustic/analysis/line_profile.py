"""An image's values along a line."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..model.errors import InputError
from ..model.image import Image
from .single_frame import Frame, frame_index, leading_shape, position, require_image

_SAMPLES_PER_PIXEL = 4


@dataclass(frozen=True, eq=False)
class LineProfile:
    """``values`` at ``distances`` from the start of a line, for its part within the image."""

    distances: np.ndarray
    values: np.ndarray

    @property
    def fwhm(self) -> float | None:
        """The highest peak's full width at half its height above zero.

        It is None unless the values fall to that half on both sides.
        """
        values = self.values
        peak = int(np.nan_to_num(values, nan=-np.inf).argmax())
        half = values[peak] / 2
        low = np.flatnonzero(~(values > half))
        before, after = low[low < peak], low[low > peak]
        if not (half > 0 and len(before) and len(after)):
            return None
        edges = [before[-1], before[-1] + 1], [after[0], after[0] - 1]
        if np.isnan(values[np.ravel(edges)]).any():
            return None
        rise, fall = (np.interp(half, values[edge], self.distances[edge]) for edge in edges)
        return float(fall - rise)


def line_profile(
    image: Image, start: ArrayLike, end: ArrayLike, *, frame: Frame = None
) -> LineProfile:
    """Interpolate one frame linearly along a line.

    Parameters
    ----------
    image
        An image or a volume.
    start, end
        The line's ends, each ``(x, y)`` or ``(x, y, z)``.
    frame
        One index for each leading axis. By default, the first frame.

    Returns
    -------
    LineProfile
        The values along the line, and the full width at half maximum of their peak.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> ridge = pa.Image([[0, 0, 4, 4, 0]] * 2, pa.Grid(x=(0, 4, 5), y=(0, 1, 2)))
    >>> pa.line_profile(ridge, (0, 0.5), (4, 0.5)).fwhm
    2.0
    """
    require_image(image, "line_profile")
    grid = image.grid
    ends = position("The line's start", start, grid.ndim), position("Its end", end, grid.ndim)
    first, last = ((point[::-1] - grid.origin) / grid.spacing for point in ends)
    if (first == last).all():
        raise InputError("The line starts and ends at the same point. Draw a longer one.")
    enter, leave = _within(first, last - first, grid.shape)
    if enter >= leave:
        raise InputError(
            f"The line from {ends[0].tolist()} to {ends[1].tolist()} misses {grid}. "
            "Move it onto the image, and check that it is in m."
        )
    count = math.ceil(_SAMPLES_PER_PIXEL * (leave - enter) * np.linalg.norm(last - first)) + 1
    along = np.linspace(enter, leave, count)
    data = np.asarray(image.data[frame_index(frame, leading_shape(image))])
    pixels = first[:, None] + np.outer(last - first, along)
    values = ndimage.map_coordinates(data, pixels, float, order=1, mode="nearest")
    return LineProfile(along * np.linalg.norm(ends[1] - ends[0]), values)


def _within(first: np.ndarray, step: np.ndarray, shape: tuple[int, ...]) -> tuple[float, float]:
    """Return the shares of a line, in pixel indices, at which it enters and leaves the pixels."""
    enter, leave = 0.0, 1.0
    for at, change, count in zip(first, step, shape, strict=True):
        if change:
            low, high = sorted([(-0.5 - at) / change, (count - 0.5 - at) / change])
            enter, leave = max(enter, low), min(leave, high)
        elif not -0.5 <= at <= count - 0.5:
            return 0.0, 0.0
    return enter, leave
