"""Bare arrays in MATLAB files. Shapes and axes are those that MATLAB shows."""

from pathlib import Path

import h5py

from . import bare, mat5, mat73
from .contents import Contents, Request
from .variables import read_signals


def load(path: Path, request: Request) -> Contents:
    """Read the one variable that holds the signals."""
    count = bare.detector_count(request)
    with path.open("rb") as file:
        version = file.read(128)[124:]
        if version in (b"\0\1IM", b"\1\0MI"):
            found = mat5.variables(file, "<" if version.endswith(b"IM") else ">")
            array = read_signals(found, request.variable, count)
        else:
            with h5py.File(path, "r") as root:
                array = read_signals(mat73.variables(root), request.variable, count)
    return Contents(bare.arrange(array, request))
