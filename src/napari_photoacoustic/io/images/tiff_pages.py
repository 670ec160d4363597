"""A stack of equal planes in a TIFF file."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from ...model.errors import InputError
from ..paths import COPY_AGAIN, parsing, require_room

# Classic TIFF ends at 4 GiB, which must hold each plane's tags too.
_CLASSIC_LIMIT = 2**32 - 2**25
_TAG_BYTES = 512
_CM = 1e-2


@contextmanager
def open_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open a file as plain pages, so that tifffile neither parses its XML nor opens others."""

    def silence(record: logging.LogRecord) -> bool:
        return False

    # tifffile logs damage to the terminal, and it is reported by an exception instead.
    logger = logging.getLogger("tifffile")
    logger.addFilter(silence)
    try:
        with tifffile.TiffFile(path, is_ome=False) as tiff:
            yield tiff
    finally:
        logger.removeFilter(silence)


def write_planes(
    file: BinaryIO,
    planes: Iterable[np.ndarray],
    shape: tuple[int, ...],
    dtype: np.dtype,
    description: str,
    pixel: tuple[float, float],
) -> None:
    """Write each plane of a stack of this ``shape`` as a page. ``pixel`` is (x, y), in m."""
    # ImageJ's own TIFF reader skips the OME description and goes by these tags.
    per_cm = tuple(_CM / size for size in pixel)
    scale: dict[str, Any] = {}
    if all(1e-6 < value < 1e9 for value in per_cm):
        scale = {"resolution": per_cm, "resolutionunit": "CENTIMETER"}
    size = math.prod(shape) * dtype.itemsize + math.prod(shape[:-2]) * _TAG_BYTES
    big = size + len(description) > _CLASSIC_LIMIT
    with tifffile.TiffWriter(file, bigtiff=big, ome=False) as tiff:
        for number, plane in enumerate(planes):
            tiff.write(
                plane,
                photometric="minisblack",
                description=None if number else description,
                metadata=None,
                **scale,
            )


def read_description(tiff: tifffile.TiffFile) -> str:
    """Return the first page's description."""
    first = tiff.pages.first
    # tifffile drops tags that lie beyond the end, so a cut file would pass for a foreign one.
    if not first.dataoffsets or max(first.dataoffsets) >= tiff.filehandle.size:
        raise InputError(f"It is cut short before its first plane. {COPY_AGAIN}")
    return first.description


@parsing()
def read_planes(tiff: tifffile.TiffFile, count: int, shape: tuple[int, ...]) -> np.ndarray:
    """Return the ``count`` pages, each of which must have this ``shape``."""
    first = tiff.pages.first
    if len(tiff.pages) != count or first.dtype is None:
        raise _mismatch(count, shape)
    stored = tiff.filehandle.size if first.compression == tifffile.COMPRESSION.NONE else None
    require_room((count, *shape), first.dtype.itemsize, stored)
    stack = np.empty((count, *shape), first.dtype)
    for plane, page in zip(stack, tiff.pages, strict=True):
        # tifffile fills a strip with no offset or length with zeros.
        whole = page.dataoffsets and all(page.dataoffsets) and all(page.databytecounts)
        if page.shape != shape or page.dtype != first.dtype or not whole:
            raise _mismatch(count, shape)
        plane[...] = page.asarray()
    return stack


def _mismatch(count: int, shape: tuple[int, ...]) -> InputError:
    return InputError(
        f"It does not hold the {count} planes of shape {shape} that it describes, so it is "
        f"damaged, cut short or changed by another program. {COPY_AGAIN}"
    )
