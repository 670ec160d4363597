"""Geometries as plain values, and back."""

from collections.abc import Mapping
from typing import Any

from ..model.errors import InputError, give
from ..model.geometry.detectors import SHAPES, Geometry, Points
from ..model.recipe import geometry_as_dict

# Files hold these names and the classes' field names, so neither may change.
GEOMETRIES: dict[str, type[Geometry]] = {
    kind.__name__: kind for kind in (*(kind for kind, _ in SHAPES.values()), Points)
}


def describe(geometry: Geometry) -> dict[str, Any]:
    """Return what `rebuild` needs, or refuse a class that it could not give back."""
    if type(geometry) not in GEOMETRIES.values():
        raise InputError(
            f"A geometry of the class {type(geometry).__name__} cannot be saved. "
            "Replace it with Points(geometry.positions)."
        )
    return geometry_as_dict(geometry)


def rebuild(description: Mapping[str, Any]) -> Geometry:
    """Return the geometry that `describe` was given."""
    keywords = dict(description)
    name = keywords.pop("type")
    if name not in GEOMETRIES:
        raise InputError(
            f"Its geometry, {name!r}, is not one that this release knows.",
            "Upgrade napari-photoacoustic, or ",
            give("geometry", verb="give"),
            ".",
        )
    return GEOMETRIES[name](**keywords)
