"""Bare arrays in NumPy's ``.npy`` format."""

import math
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from . import bare
from .contents import Contents, Request
from .files import require_room


def load(path: Path, request: Request) -> Contents:
    """Read the array, once its header shows real numbers that the file has room for."""
    with path.open("rb") as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind not in "iuf":
            held = (
                "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
            )
            raise InputError(f"It holds {held}. Save the signals as an array of real numbers.")
        stored = path.stat().st_size - file.tell()
        require_room(shape, dtype.itemsize, stored)
        bare.detector_count(request)
        array = np.fromfile(file, dtype, math.prod(shape))
    scan = Contents(bare.arrange(array.reshape(shape, order="F" if fortran else "C"), request))
    if stored > array.nbytes:
        scan.notes.append(
            f"Only its first array is read; {stored - array.nbytes:,} more bytes follow it."
        )
    return scan
