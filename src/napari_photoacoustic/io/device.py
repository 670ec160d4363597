"""A scan's detectors described in IPASC's coordinates, where x3 is a probe's depth."""

from typing import Any

import numpy as np

from ..model.geometry import Plane
from ..model.layout import place
from ..model.recognition import FLAT_TOLERANCE
from ..model.scan import Scan
from ..model.shapes import Cage, Circle, Shell, Straight


def describe_device(scan: Scan, identifier: str) -> dict[str, Any]:
    """Return the fields of ``meta_data_device``, with a dictionary for each group."""
    layout = place(scan.geometry)
    shape, given = layout.shape, scan.geometry.positions
    # Rows: the directions of the image's axes among x1, x2 and x3.
    if layout.plane is not None:
        axes = np.array(layout.plane)
    else:
        axes = np.eye(3)[[0, 2]] if isinstance(shape, Straight) else np.eye(3)[: layout.ndim]
    positions = given if given.shape[1] == 3 else given @ axes
    reach = scan.speed_of_sound * abs(scan.times).max()

    # Detectors on a curve or a surface face its centre. Flat ones need a declared side.
    facing, viewed = None, positions
    if isinstance(scan.geometry, Plane):
        facing = np.tile([0.0, 0.0, 1.0], (len(positions), 1))
        viewed = np.vstack([positions, positions + reach * facing])
    elif isinstance(shape, Circle):
        inward = (shape.centre - layout.positions) @ axes
        facing = inward / np.linalg.norm(inward, axis=1, keepdims=True)
        corners = shape.radius * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        viewed = (positions + inward).mean(axis=0) + corners @ axes
    elif isinstance(shape, Straight):
        normal = np.array(shape.normal) @ axes
        behind = 0.0 if shape.one_sided else reach
        viewed = np.vstack([positions - behind * normal, positions + reach * normal])
        facing = np.tile(normal, (len(positions), 1)) if shape.one_sided else None
    elif isinstance(shape, Shell | Cage):
        inward = shape.centre - positions
        facing = inward / np.linalg.norm(inward, axis=1, keepdims=True)
        viewed = shape.centre + shape.radius * np.array([[-1], [1]])
    elif layout.ndim == 3:
        # A flat array images the space beside it.
        extents = np.ptp(positions, axis=0)
        margin = reach * (extents <= FLAT_TOLERANCE * extents.max())
        viewed = np.vstack([positions - margin, positions + margin])

    detectors = [{"detector_position": position} for position in positions]
    if facing is not None:
        for detector, direction in zip(detectors, facing, strict=True):
            detector["detector_orientation"] = direction
    return {
        "general": {
            "unique_identifier": identifier,
            "field_of_view": np.column_stack([viewed.min(axis=0), viewed.max(axis=0)]).ravel(),
            "num_detectors": len(detectors),
            "num_illuminators": 0,
        },
        "detectors": {f"{index:010d}": fields for index, fields in enumerate(detectors)},
        # PACFISH's consistency check needs the group, even if it is empty.
        "illuminators": {},
    }
