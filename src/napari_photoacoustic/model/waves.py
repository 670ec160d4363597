"""Whether detectors that image a plane hear 2D waves, or 3D waves from a thin slice."""

from .geometry.detectors import Geometry
from .geometry.layout import place
from .scan import Scan

WAVES = ("3d", "2d")
# Focused rings and probes hear a slice about this thick. The value only scales the image.
USUAL_SLICE_THICKNESS = 1e-3


def waves_matter(geometry: Geometry, quantity: str) -> bool:
    """Tell whether there is a choice. Volumes, rotating lines and means leave none."""
    return quantity == "pressure" and place(geometry).ndim == 2


def waves_of(scan: Scan) -> str | None:
    """Return one of `WAVES`, or None if the scan leaves no choice."""
    if not waves_matter(scan.geometry, scan.quantity):
        return None
    return "2d" if scan.slice_thickness is None else "3d"


def with_waves(scan: Scan, waves: str) -> Scan:
    """Return the scan with one of `WAVES` stated. A slice keeps the thickness that it has."""
    usual = USUAL_SLICE_THICKNESS if waves_matter(scan.geometry, scan.quantity) else None
    return scan.replace(slice_thickness=None if waves == "2d" else scan.slice_thickness or usual)
