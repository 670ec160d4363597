"""Bare arrays in MATLAB files. Shapes and axes are those that MATLAB shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from . import mat5, mat73
from .profile import Profile
from .variables import Variable


@contextmanager
def open_workspace(path: Path, profile: Profile) -> Iterator[list[Variable]]:
    """List the variables of a file of version 5 to 7.3."""
    with path.open("rb") as file:
        version = file.read(128)[124:]
        if version in (b"\0\1IM", b"\1\0MI"):
            yield mat5.variables(file, "<" if version.endswith(b"IM") else ">")
        else:
            with h5py.File(path, "r") as root:
                yield mat73.variables(root)
