"""Images as NIfTI, whose axes run the other way: x, y, z, then time and wavelength."""

import gzip
import struct
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...model.errors import InputError
from ...model.grid import Grid
from ...model.image import Image
from ...model.units import MM
from ...model.version import __version__
from ..detect import IMAGE_NAMESPACE
from . import metadata
from .metadata import Frames, require_storable

_STAND_INS = {"bool": "uint8", "float16": "float32"}
_LONGEST_NIFTI_1_AXIS = 2**15 - 1
_HEADER_BYTES = (348, 540)
_MOST_RECORD_BYTES = 64 * 2**20
_MARK = f"{IMAGE_NAMESPACE}\n".encode()


def write_nifti(file: BinaryIO, image: Image, path: Path) -> None:
    """Write an image one frame at a time, with its record as a comment."""
    data, compress = image.data, path.suffix.lower() == ".gz"
    require_storable(data.shape, data.dtype)
    frames = Frames(data.shape[: -image.grid.ndim], image.axes)
    stored = np.dtype(_STAND_INS.get(data.dtype.name, data.dtype.name)).newbyteorder("<")
    header = _header(image, frames, stored)
    # An empty name keeps the temporary file's out of the archive.
    with gzip.GzipFile("", "wb", 1, file, mtime=0) if compress else nullcontext(file) as stream:
        header.write_to(stream)
        for index in frames.indices("ct"):
            stream.write(np.ascontiguousarray(data[index], stored).data.cast("B"))


def read_record(path: Path) -> metadata.Record:
    """Return the record that `write_nifti` put after the header."""
    # Not through nibabel, which allocates whatever size an extension claims.
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        header = int.from_bytes(file.read(4), "little")
        if header in _HEADER_BYTES:
            file.seek(header + 4)
            size, _ = struct.unpack("<II", file.read(8))
            if file.read(len(_MARK)) == _MARK and 8 + len(_MARK) < size <= _MOST_RECORD_BYTES:
                return metadata.decode(file.read(size - 8 - len(_MARK)).rstrip(b"\0").decode())
    raise InputError(
        "It has no recipe, so it is not a NIfTI image that napari-photoacoustic wrote. "
        "Give the image as it was first saved."
    )


def _header(image: Image, frames: Frames, stored: np.dtype) -> Any:
    import nibabel

    shape = (*(*reversed(image.grid.shape), 1)[:3], *frames.sizes.values())
    kind = nibabel.Nifti1Header if max(shape) <= _LONGEST_NIFTI_1_AXIS else nibabel.Nifti2Header
    header = kind(endianness="<")
    header.set_data_shape(shape)
    header.set_data_dtype(stored)
    header.set_xyzt_units("mm")
    # Programs disagree on which of the two comes first.
    header.set_qform(_affine(image.grid), "scanner")
    header.set_sform(_affine(image.grid), "scanner")
    header["descrip"] = f"napari-photoacoustic {__version__}"
    comment = _MARK + metadata.encode(metadata.of(image)).encode()
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", comment))
    return header


def _affine(grid: Grid) -> np.ndarray:
    """Return the map from a voxel's (i, j, k) to its centre in mm. A 2D image lies in z = 0."""
    spacing = (*reversed(grid.spacing), min(grid.spacing))[:3]
    affine = np.diag([*map(MM.from_si, spacing), 1.0])
    affine[:3, 3] = [MM.from_si(first) for first in (*reversed(grid.origin), 0.0)[:3]]
    return affine
