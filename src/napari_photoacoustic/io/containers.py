"""Files that hold bare arrays, each opened as a list of variables."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from ..model.errors import InputError
from . import binary, datasets, formats, mat, npy, stacks
from .profile import Profile
from .variables import Variable

OPENERS: dict[str, Callable[[Path, Profile], AbstractContextManager[list[Variable]]]] = {
    formats.NPY: npy.open_array,
    formats.NPZ: npy.open_archive,
    formats.MAT: mat.open_workspace,
    formats.HDF5: datasets.open_datasets,
    formats.TIFF: stacks.open_stack,
    formats.BINARY: binary.open_binary,
}


@contextmanager
def opened(path: Path, profile: Profile) -> Iterator[list[Variable]]:
    """List the file's variables, which can be read until the block ends."""
    name = formats.format_of(path, binary=profile.number_type is not None)
    if name not in OPENERS:
        raise InputError(
            "It is not a MAT, NumPy or plain HDF5 file, or it is damaged. Save the array as one."
        )
    with OPENERS[name](path, profile) as variables:
        yield variables
