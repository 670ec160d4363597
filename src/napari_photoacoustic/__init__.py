"""Photoacoustic image reconstruction.

The names in ``__all__`` are the public interface. The subpackages are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .model.axes import Axis
from .model.errors import InputError, PhotoacousticWarning
from .model.geometry import Line, Plane, Points, Ring, RotatingLines, Sphere
from .model.grid import Grid
from .model.image import Image
from .model.scan import Scan
from .model.version import __version__
from .simulation.sources import Bump, Disc, Ellipse, Gaussian

if TYPE_CHECKING:
    from .io.images import read_image
    from .io.scans import read
    from .io.writer import write
    from .methods.pipeline import reconstruct
    from .preprocessing.pipeline import preprocess
    from .simulation.pipeline import simulate

__all__ = [
    "Axis",
    "Bump",
    "Disc",
    "Ellipse",
    "Gaussian",
    "Grid",
    "Image",
    "InputError",
    "Line",
    "PhotoacousticWarning",
    "Plane",
    "Points",
    "Ring",
    "RotatingLines",
    "Scan",
    "Sphere",
    "__version__",
    "preprocess",
    "read",
    "read_image",
    "reconstruct",
    "simulate",
    "write",
]

# Loaded on first use, so that `--help` and napari's start-up need not wait for SciPy and numba.
_HOMES = {
    "preprocess": ".preprocessing.pipeline",
    "read": ".io.scans",
    "read_image": ".io.images",
    "reconstruct": ".methods.pipeline",
    "simulate": ".simulation.pipeline",
    "write": ".io.writer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
