"""Images as OME-TIFF."""

import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import tifffile

from ..model.errors import InputError
from ..model.image import Image
from . import ome, record, tiff
from .files import COPY_AGAIN
from .frames import Frames, require_storable
from .metadata import wavelength_axis

# Types that OME lacks are stored as one that it has, and restored on reading.
_STAND_INS = {"bool": "uint8", "float16": "float32", "int64": "float64", "uint64": "float64"}
_LARGEST_EXACT_INTEGER = 2**53


def write_tiff(file: BinaryIO, image: Image, name: str) -> None:
    """Write an image one frame at a time, with its pixel sizes, origin, axes and recipe."""
    data, grid = image.data, image.grid
    require_storable(data.shape, data.dtype)
    frames = Frames(data.shape[: -grid.ndim], image.axes)
    stored = np.dtype(_STAND_INS.get(data.dtype.name, data.dtype.name))
    shape = (frames.sizes.get("t", 1), frames.sizes.get("c", 1), *(1, *grid.shape)[-3:])
    channel = wavelength_axis(image.axes)
    channels = None if channel is None else image.axes[channel]
    text = ome.describe(shape, stored, grid, channels, name, record.encode(record.of(image)))
    height, width = grid.spacing[-2:]
    tiff.write_planes(file, _planes(image, frames, stored), shape, stored, text, (width, height))


def read_record(pages: tifffile.TiffFile) -> record.Record:
    """Return all of the image but its values."""
    text = ome.find_record(tiff.read_description(pages))
    if text is None:
        raise InputError(
            "It has no grid or recipe, so it was not written by napari-photoacoustic, "
            "or was saved again by another program. Open it as an ordinary TIFF."
        )
    return record.decode(text)


def read_values(pages: tifffile.TiffFile, saved: record.Record) -> np.ndarray:
    """Return the values in the image's own shape and type."""
    stack = tiff.read_planes(pages, math.prod(saved.shape[:-2]), saved.shape[-2:])
    if stack.dtype.name != _STAND_INS.get(saved.dtype.name, saved.dtype.name):
        raise InputError(f"It describes {saved.dtype} values but holds {stack.dtype}. {COPY_AGAIN}")
    # The file has the wavelength last of the leading axes.
    channel, count = wavelength_axis(saved.axes), len(saved.axes)
    order = [*sorted(range(count), key=lambda i: i == channel), *range(count, len(saved.shape))]
    ordered = stack.reshape([saved.shape[axis] for axis in order])
    return np.ascontiguousarray(ordered.transpose(np.argsort(order)), saved.dtype)


def _planes(image: Image, frames: Frames, stored: np.dtype) -> Iterator[np.ndarray]:
    for index in frames.indices():
        frame = np.asarray(image.data[index])
        if frame.dtype.kind in "iu" and (
            max(int(frame.max()), -int(frame.min())) > _LARGEST_EXACT_INTEGER
        ):
            raise InputError(
                f"OME-TIFF cannot hold these {frame.dtype} values. Convert them to float."
            )
        for plane in frame if frame.ndim == 3 else [frame]:
            yield plane.astype(stored, copy=False)
