"""Scans and images as the data and keywords of napari layers.

The world is in mm. napari drops all units if one layer's differ in kind, so a sinogram is
declared in mm too; its real sampling is in ``metadata["scan"]``.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..analysis.choices import chosen_in
from ..analysis.frames import y_is_depth
from ..methods.registry import METHODS
from ..model.axes import Axis
from ..model.geometry import Geometry, Line, Plane, Points, RotatingLines, Sphere
from ..model.image import Image
from ..model.scan import Scan, detector_rows
from ..model.units import MM
from ..model.waves import with_waves
from . import contrast

if TYPE_CHECKING:
    from ..analysis.main_object import Box

LayerData = tuple[np.ndarray, dict[str, Any], Literal["image"]]
Direction = Literal["up", "down"]

# The longest side of a 3D texture that graphics cards can be relied on to take.
_MOST_ROWS = 2048
# Black at zero, so that a maximum projection is not a grey block.
SIGNED = {"name": "blue-black-white", "colors": ["#3c9bff", "black", "white"]}


def sinogram(scan: Scan, name: str | None = None) -> LayerData:
    """Return the signals as they are, stretched to a square as wide as the array.

    A scan whose file cannot tell is taken as measured, and the docks then ask whether it was.
    """
    unasked = {"waves_assumed": True} if scan.waves_assumed else {}
    if unasked:
        scan = with_waves(scan, "3d")
    side = MM.from_si(np.ptp(scan.geometry.positions, axis=0).max()) or 1.0
    signals = scan.signals
    if scan.geometry.count > _MOST_ROWS:
        signals = detector_rows(signals, rows_shown(scan.geometry))
    scale = side / np.array(signals.shape[-2:])
    keywords = _axes(scan.axes, ("detector", "time"), scale, (scale - side) / 2) | {
        "name": name or f"{scan.name} sinogram",
        "contrast_limits": contrast.of_signals(signals),
        "metadata": {"scan": scan, "y_axis": y_direction(scan.geometry), **unasked},
    }
    return signals, keywords, "image"


def rows_shown(geometry: Geometry) -> np.ndarray:
    """Return the detectors to show: whole circles or rows, in which wavefronts stay unbroken."""
    if geometry.count <= _MOST_ROWS:
        return np.arange(geometry.count)
    match geometry:
        case Sphere(n_azimuth=run) | RotatingLines(n_lines=run) | Plane(n_x=run) if (
            run <= _MOST_ROWS
        ):
            kept = max(_MOST_ROWS // 2 // run, 1)
        case _:
            run, kept = 1, _MOST_ROWS
    runs = (2 * np.arange(kept) + 1) * (geometry.count // run) // (2 * kept)
    return (runs[:, None] * run + np.arange(run)).ravel()


def picture(
    image: Image,
    name: str | None = None,
    y_axis: Direction | None = None,
    box: "Box | None" = None,
) -> LayerData:
    """Return an image whose pixel centres lie at their coordinates in mm.

    The contrast suits ``box``, which the camera frames. By default it is `object_box`.
    """
    grid, box = image.grid, box or object_box(image)
    scale, origin = np.array([grid.spacing, grid.origin]) / MM.size
    keywords = _axes(image.axes, ("z", "y", "x")[-grid.ndim :], scale, origin) | {
        "name": name or _name(image.recipe),
        **shading(image, box),
        "metadata": {
            "image": image,
            "recipe": image.recipe,
            "main_object": box,
            "y_axis": y_axis or _recorded_direction(image.recipe),
        },
    }
    return image.data, keywords, "image"


def object_box(image: Image) -> "Box":
    """Return the slices of a reconstruction's main object, or of the whole of any other image."""
    # It loads SciPy, which the reader must not do while napari only asks whose a file is.
    from ..analysis.main_object import main_object

    if "scan" in image.recipe:
        return main_object(image)
    return tuple(slice(0, count) for count in image.grid.shape)


def shading(image: Image, box: "Box") -> dict[str, Any]:
    """Return the contrast limits, and a colormap if values below zero mean something."""
    data = contrast.within(image.data, box)
    if image.grid.ndim == 2:
        return {"contrast_limits": contrast.of_image(data)}
    method = METHODS.get(str(image.recipe.get("method")))
    low, high = contrast.of_volume(data, method is None or not method.quantitative)
    return {"contrast_limits": (low, high)} | ({"colormap": SIGNED} if low == -high else {})


def simulation(scan: Scan, truth: Image) -> list[LayerData]:
    """Return a phantom's true image, and its sinogram to lie on top."""
    return [picture(truth, f"{scan.name} true image", y_direction(scan.geometry)), sinogram(scan)]


def y_direction(geometry: Geometry) -> Direction:
    """Return where y points on screen: down if it is the depth below a probe, else up."""
    return "down" if y_is_depth(geometry) else "up"


def _axes(
    leading: tuple[Axis, ...], labels: tuple[str, ...], scale: np.ndarray, origin: np.ndarray
) -> dict[str, Any]:
    # Sliders count indices. Wavelengths are unevenly spaced, and with one axis in nm napari
    # would measure the whole world in nm.
    count = len(leading)
    return {
        "axis_labels": (*(axis.name for axis in leading), *labels),
        "scale": (1.0,) * count + tuple(scale.tolist()),
        "translate": (0.0,) * count + tuple(origin.tolist()),
        "units": ("pixel",) * count + ("mm",) * len(labels),
        # napari takes a last axis of 3 or 4 for colours.
        "rgb": False,
    }


def _name(recipe: Mapping[str, Any]) -> str:
    try:
        return f"{recipe['scan']['name']} {chosen_in(recipe)}"
    except (KeyError, TypeError):
        return "Image"


def _recorded_direction(recipe: Mapping[str, Any]) -> Direction:
    # A recipe may come from a file, or from a user's script, and hold anything.
    try:
        geometry = recipe["scan"]["geometry"]
        if geometry["type"] == Points.__name__:
            return y_direction(Points(geometry["positions"]))
        return "down" if geometry["type"] == Line.__name__ else "up"
    except (KeyError, TypeError, ValueError):
        return "up"


def scan_of(layer: Any) -> Scan | None:
    """Return the scan that a layer shows, if it is a sinogram."""
    scan = layer.metadata.get("scan")
    return scan if isinstance(scan, Scan) else None


def image_of(layer: Any) -> Image | None:
    """Return the image that a layer was made from, if this plugin made it."""
    image = layer.metadata.get("image")
    return image if isinstance(image, Image) else None


def content_of(layer: Any) -> Scan | Image | None:
    return scan_of(layer) or image_of(layer)
