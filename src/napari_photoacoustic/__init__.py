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
from .model.selection import average_frames, select_frames
from .model.stacking import stack_frames
from .model.version import __version__
from .simulation.sources import Bump, Disc, Ellipse, Gaussian, HalfSpace

if TYPE_CHECKING:
    from .analysis.comparing import compare
    from .analysis.focusing import focus
    from .analysis.profiles import line_profile
    from .analysis.regions import measure_regions
    from .analysis.unmixing import unmix
    from .analysis.vendor import vendor_picture
    from .io.images import read_image
    from .io.positions import read_positions
    from .io.profile import Profile
    from .io.profile_files import read_profile, write_profile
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
    "HalfSpace",
    "Image",
    "InputError",
    "Line",
    "PhotoacousticWarning",
    "Plane",
    "Points",
    "Profile",
    "Ring",
    "RotatingLines",
    "Scan",
    "Sphere",
    "__version__",
    "average_frames",
    "compare",
    "focus",
    "line_profile",
    "measure_regions",
    "preprocess",
    "read",
    "read_image",
    "read_positions",
    "read_profile",
    "reconstruct",
    "select_frames",
    "simulate",
    "stack_frames",
    "unmix",
    "vendor_picture",
    "write",
    "write_profile",
]

# Loaded on first use, so that `--help` and napari's start-up need not wait for SciPy and numba.
_HOMES = {
    "Profile": ".io.profile",
    "compare": ".analysis.comparing",
    "focus": ".analysis.focusing",
    "line_profile": ".analysis.profiles",
    "measure_regions": ".analysis.regions",
    "preprocess": ".preprocessing.pipeline",
    "read": ".io.scans",
    "read_image": ".io.images",
    "read_positions": ".io.positions",
    "read_profile": ".io.profile_files",
    "reconstruct": ".methods.pipeline",
    "simulate": ".simulation.pipeline",
    "unmix": ".analysis.unmixing",
    "vendor_picture": ".analysis.vendor",
    "write": ".io.writer",
    "write_profile": ".io.profile_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
