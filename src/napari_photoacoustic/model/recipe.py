"""The record of how an image was made."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

from .geometry.detectors import Geometry
from .geometry.layout import Layout
from .grid import Grid
from .scan import Scan
from .version import __version__

RECIPE_VERSION = 2


def make_recipe(
    scan: Scan, layout: Layout, grid: Grid, method: str, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the recipe of a reconstruction, in SI units and values that JSON can hold."""
    return {
        "format_version": RECIPE_VERSION,
        "software": f"napari-photoacoustic {__version__}",
        "scan": {
            "name": scan.name,
            "shape": list(scan.signals.shape),
            "geometry": geometry_as_dict(scan.geometry),
            "image_plane": layout.plane and [list(axis) for axis in layout.plane],
            "sampling_rate": scan.sampling_rate,
            "speed_of_sound": scan.speed_of_sound,
            "start_time": scan.start_time,
            "quantity": scan.quantity,
            "slice_thickness": scan.slice_thickness,
            "dead_channels": list(scan.dead_channels),
            "assumed": list(scan.assumed),
            **({"selection": copy.deepcopy(list(scan.selection))} if scan.selection else {}),
        },
        "preprocessing": copy.deepcopy(list(scan.history)),
        "method": method,
        "options": dict(options),
        "grid": grid_as_dict(grid),
    }


def grid_as_dict(grid: Grid) -> dict[str, Any]:
    """Return the keywords that rebuild ``grid``."""
    spans = {name: list(span) for name, span in zip("xyz", grid.spans, strict=False)}
    return {**spans, "blur": grid.blur} if grid.blur else spans


def geometry_as_dict(geometry: Geometry) -> dict[str, Any]:
    """Return the geometry's class name under ``type``, and the keywords that rebuild it."""
    if dataclasses.is_dataclass(geometry):
        return {"type": type(geometry).__name__, **dataclasses.asdict(geometry)}
    return {"type": "Points", "positions": geometry.positions.tolist()}
