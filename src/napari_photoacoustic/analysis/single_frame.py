"""Picking one frame from the leading axes, and refusing what is not an image."""

from collections.abc import Sequence

import numpy as np

from ..model import checks
from ..model.errors import InputError
from ..model.geometry.detectors import Geometry
from ..model.geometry.layout import place
from ..model.geometry.surfaces import LineSurface
from ..model.grid import Grid, corners
from ..model.image import Image
from ..model.scan import Scan

Frame = int | Sequence[int] | None
"""One index for each leading axis. None is the first frame."""


def frame_index(frame: Frame, leading: tuple[int, ...]) -> tuple[int, ...]:
    if frame is None:
        return (0,) * len(leading)
    index = tuple(checks.whole("A frame index", i, minimum=0) for i in np.ravel(frame).tolist())
    if len(index) != len(leading) or any(i >= n for i, n in zip(index, leading, strict=True)):
        raise InputError(
            f"Frame {index} is not within the leading shape {leading}. "
            "Give one index, counted from 0, for each leading axis."
        )
    return index


def one_frame(scan: Scan, frame: Frame) -> Scan:
    index = frame_index(frame, scan.signals.shape[:-2])
    energy = None if scan.pulse_energy is None else scan.pulse_energy[index]
    return scan.replace(signals=scan.signals[index], pulse_energy=energy)


def leading_shape(image: Image) -> tuple[int, ...]:
    return tuple(image.data.shape[: -image.grid.ndim])


def require_image(image: object, user: str) -> None:
    if not isinstance(image, Image):
        raise InputError(
            f"{user} needs an Image, not a {type(image).__name__}. "
            "Reconstruct a scan first, or wrap an array as Image(data, grid)."
        )


def require_grid(grid: object) -> None:
    if grid is not None and not isinstance(grid, Grid):
        raise InputError(f"grid must be a Grid or None, not a {type(grid).__name__}.")


def same_pixels(first: Grid, second: Grid) -> bool:
    """Compare grids, allowing for the rounding in files and layers."""
    tolerance = 1e-3 * min(first.spacing)
    return first.shape == second.shape and np.allclose(
        corners(first), corners(second), rtol=0, atol=tolerance
    )


def position(name: str, point: object, ndim: int) -> np.ndarray:
    array = checks.real_array(name, point).astype(float)
    if array.shape != (ndim,):
        raise InputError(f"{name} must be ({', '.join('xyz'[:ndim])}), not {array.tolist()}.")
    return array


def y_is_depth(geometry: Geometry) -> bool:
    shape = place(geometry).shape
    return isinstance(shape, LineSurface) and abs(shape.normal[1]) >= abs(shape.normal[0])
