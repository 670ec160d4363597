"""Where a scan came from, in values that JSON can hold. A recipe keeps it under ``origin``.

Beside the keys set here, an origin may have ``rotation``, the one that was picked, and
``history``, the number of cleanings that the source holds already. ``selection`` counts its
steps on frames likewise. ``cleaned_at`` lists the speed, start time and slice thickness of each
cleaning that came between source and input.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..io.paths import PathLike
from ..io.scanner_profile import Profile
from ..model.geometry.detectors import Geometry
from ..model.image import Image
from ..model.recipe import geometry_as_dict

Provenance = dict[str, Any]
ACQUISITION_PARAMETERS = ("speed_of_sound", "start_time", "slice_thickness")


def from_file(path: PathLike, **keywords: Any) -> Provenance:
    """Describe ``pa.read(path, **keywords)``."""
    given = {name: value for name, value in keywords.items() if value is not None}
    return {"file": _plain(Path(path)), "keywords": _plain(given)}


def from_sample(key: str) -> Provenance:
    return {"sample": key}


def from_simulation(phantom: str, geometry: Geometry, options: Mapping[str, Any]) -> Provenance:
    """Describe the simulation of a ready-made phantom."""
    return {"phantom": phantom, "geometry": _plain(geometry), "options": _plain(options)}


def with_origin(image: Image, origin: Provenance) -> Image:
    """Return the image with its recipe saying where the scan came from, if anything is known."""
    if not origin:
        return image
    return Image(image.data, image.grid, image.recipe | {"origin": origin}, axes=image.axes)


def _plain(value: Any) -> Any:
    match value:
        case Geometry():
            return geometry_as_dict(value)
        case Profile():
            return _plain(value.given())
        case os.PathLike():
            return str(Path(value).absolute())
        case Mapping():
            return {name: _plain(entry) for name, entry in value.items()}
        case list() | tuple():
            return [_plain(entry) for entry in value]
        case np.ndarray() | np.generic():
            return value.tolist()
    return value
