"""A TIFF file's pages as one bare array."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from ...model.errors import InputError
from ..images.tiff_pages import open_tiff
from ..paths import COPY_AGAIN, parsing, require_room
from ..scanner_profile import Profile
from .variables import Variable, require_few


@contextmanager
def open_stack(path: Path, profile: Profile) -> Iterator[list[Variable]]:
    """List the one array, in the shape that tifffile or ImageJ recorded, or else page by page."""
    with open_tiff(path) as tiff:
        pages = _pages(tiff)
        first = pages[0]
        if any((page.shape, page.dtype) != (first.shape, first.dtype) for page in pages):
            raise InputError("Its pages differ in size or type. Save the signals as one stack.")
        in_colour = first.samplesperpixel > 1 and not first.is_shaped
        if first.dtype is None or first.dtype.kind not in "iufb" or in_colour:
            raise InputError("It is in colour, or not of real numbers. Save the raw values.")
        shape = _shape(tiff, first.shape if len(pages) == 1 else (len(pages), *first.shape))
        kind = "logical" if first.dtype.kind == "b" else first.dtype.name
        yield [Variable("", kind, shape, partial(_values, pages, shape, first.dtype))]


@parsing()
def _pages(tiff: tifffile.TiffFile) -> list[tifffile.TiffPage]:
    pages = []
    for page in tiff.pages:
        pages.append(page.aspage())
        require_few(len(pages))
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if not 0 < max(ends, default=0) <= tiff.filehandle.size or 0 in page.databytecounts:
            raise _cut_short()
    if not pages:
        raise _cut_short()
    # tifffile stops quietly at a page that lies beyond the end. A whole file's last points to 0.
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    if struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))[0]:
        raise _cut_short()
    return pages


@parsing()
def _shape(tiff: tifffile.TiffFile, stored: tuple[int, ...]) -> tuple[int, ...]:
    # Other kinds of description are left alone: they hold XML, or name other files.
    first = tiff.pages.first
    if first.shaped_description is not None:
        shape = tuple(tifffile.tifffile.shaped_description_metadata(first.description)["shape"])
        # Pages saved one at a time each describe only themselves.
        shape = stored if shape == first.shape else shape
    elif first.imagej_description is not None:
        imagej = tiff.imagej_metadata or {}
        lengths = [imagej.get(name, 1) for name in ("frames", "slices", "channels")]
        shape = (*([n for n in lengths if n > 1] or [imagej.get("images", 1)]), *first.shape)
        shape = shape[1:] if shape[0] == 1 else shape
    else:
        return stored
    if math.prod(shape) != math.prod(stored):
        raise InputError(
            f"Its description promises the shape {shape}, but its pages hold {stored}. It is cut "
            "short, or has one page for many planes. Save it with a page for each."
        )
    return shape


@parsing()
def _values(pages: list[tifffile.TiffPage], shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    first = pages[0]
    if first.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError("Its compression needs imagecodecs. Install that, or save it without.")
    plain = first.compression == 1 and first.bitspersample == 8 * dtype.itemsize
    require_room(shape, dtype.itemsize, first.parent.filehandle.size if plain else None)
    stack = np.empty((len(pages), *first.shape), dtype)
    for index, page in enumerate(pages):
        stack[index] = page.asarray()
    return stack.reshape(shape)


def _cut_short() -> InputError:
    return InputError(f"It is cut short: a page is missing or incomplete. {COPY_AGAIN}")
