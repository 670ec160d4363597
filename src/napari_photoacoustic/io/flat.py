"""Reading parts of an array that lies in a file in C order.

Plain reads are used, since a memory map kills the process if the file shrinks beneath it.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..model.indexing import take_each
from .files import require_room
from .stored import Stored, is_large

# Skipping fewer bytes than this costs more than reading them.
_WORTH_SKIPPING = 2**15
_PIECE_BYTES = 2**20


def flat_array(path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int = 0) -> Any:
    """Return the array at ``offset``, or a `Stored` in its place if it is large."""
    if is_large(shape, dtype):
        return Stored(path, shape, dtype, partial(_fetch, shape, dtype, offset))
    require_room(shape, dtype.itemsize)
    return np.fromfile(path, dtype, math.prod(shape), offset=offset).reshape(shape)


def _fetch(
    shape: tuple[int, ...], dtype: np.dtype, offset: int, path: Path, picks: list[np.ndarray]
) -> np.ndarray:
    values = np.empty(tuple(map(len, picks)), dtype)
    with path.open("rb") as file:
        _gather(file, offset, shape, picks, values)
    return values


def _gather(
    file: Any, offset: int, shape: tuple[int, ...], picks: list[np.ndarray], out: np.ndarray
) -> None:
    rows, row_bytes = picks[0], math.prod(shape[1:]) * out.itemsize
    if out.shape[1:] == shape[1:] and rows[-1] - rows[0] == len(rows) - 1:
        _fill(file, offset + int(rows[0]) * row_bytes, out)
    elif row_bytes > _WORTH_SKIPPING:
        for row, part in zip(rows.tolist(), out, strict=True):
            _gather(file, offset + row * row_bytes, shape[1:], picks[1:], part)
    else:
        done = 0
        while done < len(rows):
            first = int(rows[done])
            end = int(np.searchsorted(rows, first + _PIECE_BYTES // row_bytes))
            piece = np.empty((rows[end - 1] - first + 1, *shape[1:]), out.dtype)
            _fill(file, offset + first * row_bytes, piece)
            out[done:end] = take_each(piece, [rows[done:end] - first, *picks[1:]])
            done = end


def _fill(file: Any, offset: int, out: np.ndarray) -> None:
    file.seek(offset)
    if file.readinto(out.reshape(-1).view(np.uint8)) != out.nbytes:
        raise EOFError("it ends before its last frame")
