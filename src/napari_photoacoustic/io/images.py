"""Saving images as OME-TIFF, and reading them back."""

import math
from typing import BinaryIO

import numpy as np

from ..model.axes import Axis
from ..model.errors import InputError
from ..model.image import Image
from . import ome, record, tiff
from .destination import check_destination
from .files import COPY_AGAIN, PathLike, as_path, reading, require_file
from .formats import TIFF_SIGNATURES
from .metadata import wavelength_axis

__all__ = ["check_destination", "read_image", "write_image"]

# Types that OME lacks are stored as one that it has, and restored on reading.
_STAND_INS = {"bool": "uint8", "float16": "float32", "int64": "float64", "uint64": "float64"}
_LARGEST_EXACT_INTEGER = 2**53


def write_image(file: BinaryIO, image: Image, name: str) -> None:
    """Write an image as OME-TIFF, with its pixel sizes, origin, axes and recipe.

    The axis named ``wavelength`` becomes OME's C, and all other leading axes together its T.
    """
    stack, channel = _as_stack(image), wavelength_axis(image.axes)
    channels = None if channel is None else image.axes[channel]
    description = ome.describe(stack, image.grid, channels, name, record.encode(image))
    height, width = image.grid.spacing[-2:]
    tiff.write_planes(file, stack, description, (width, height))


def read_image(path: PathLike) -> Image:
    """Read an image that `write` saved, with its data, grid, axes and recipe as they were.

    Raises
    ------
    InputError
        If the file is missing, damaged, from another program or from a newer release.
    """
    source = as_path(path)
    with reading(source):
        require_file(source)
        with source.open("rb") as file:
            if file.read(4) not in TIFF_SIGNATURES:
                raise InputError("It is not a TIFF image. If it is a scan, open it with read.")
        with tiff.open_tiff(source) as pages:
            text = ome.find_record(tiff.read_description(pages))
            if text is None:
                raise InputError(
                    "It has no grid or recipe, so it was not written by napari-photoacoustic, "
                    "or was saved again by another program. Open it as an ordinary TIFF."
                )
            saved = record.decode(text)
            stack = tiff.read_planes(pages, math.prod(saved.shape[:-2]), saved.shape[-2:])
        return Image(_from_stack(stack, saved), saved.grid, saved.recipe, axes=saved.axes)


def _stored_order(axes: tuple[Axis, ...], ndim: int) -> list[int]:
    """Return the image's axes in the file's order, which has the wavelength last of the leading."""
    channel = wavelength_axis(axes)
    return [*sorted(range(len(axes)), key=lambda i: i == channel), *range(len(axes), ndim)]


def _as_stack(image: Image) -> np.ndarray:
    """Return the data as ``(T, C, Z, Y, X)``, in a type that OME has."""
    data, channel = image.data, wavelength_axis(image.axes)
    stored = _STAND_INS.get(data.dtype.name, data.dtype.name)
    if data.size == 0:
        raise InputError(f"The image, of shape {data.shape}, is empty. Give it at least one frame.")
    if stored not in ome.PIXEL_TYPES or (
        data.dtype.kind in "iu" and max(int(data.max()), -int(data.min())) > _LARGEST_EXACT_INTEGER
    ):
        raise InputError(f"OME-TIFF cannot hold these {data.dtype} values. Convert them to float.")
    channels = 1 if channel is None else data.shape[channel]
    ordered = data.transpose(_stored_order(image.axes, data.ndim)).astype(stored, copy=False)
    return ordered.reshape(-1, channels, *(1, *image.grid.shape)[-3:])


def _from_stack(stack: np.ndarray, saved: record.Record) -> np.ndarray:
    if stack.dtype.name != _STAND_INS.get(saved.dtype.name, saved.dtype.name):
        raise InputError(f"It describes {saved.dtype} values but holds {stack.dtype}. {COPY_AGAIN}")
    order = _stored_order(saved.axes, len(saved.shape))
    ordered = stack.reshape([saved.shape[axis] for axis in order])
    return np.ascontiguousarray(ordered.transpose(np.argsort(order)), saved.dtype)
