"""The image plane of a probe described in IPASC's coordinates, where x3 is depth."""

import numpy as np

from ..model.geometry import Geometry, Line, Points
from ..model.layout import place
from ..model.recognition import FLAT_TOLERANCE, simplest_geometry

_DEPTH = 2


def probe_geometry(positions: np.ndarray, view: np.ndarray | None, notes: list[str]) -> Geometry:
    """Return the geometry, as (lateral, depth) for a probe in the x1-x3 or x2-x3 plane.

    A coordinate is dropped, but none is changed, so the image is in the file's coordinates.

    Parameters
    ----------
    positions
        One row of (x1, x2, x3) for each detector.
    view
        The field of view: start and end along x1, x2 and x3.
    notes
        Receives what the user should be warned of.
    """
    usable = view is not None and view.size == 6 and np.isfinite(view).all()
    bounds = np.reshape(view, (3, 2)) if view is not None and usable else np.zeros((3, 2))
    plane = _plane(positions, bounds)
    if plane is None:
        return simplest_geometry(positions)
    flat = positions[:, plane]
    geometry = simplest_geometry(flat)
    depths = bounds[plane[1]]
    if isinstance(geometry, Line) and depths.min() < 0 and depths.max() <= 0:
        # A Line would declare the object to be on the other side.
        notes.append(
            "Its field of view is at negative depth. Give a grid with y < 0; "
            "one with y > 0 shows the mirror image."
        )
        return Points(flat)
    return geometry


def _plane(positions: np.ndarray, bounds: np.ndarray) -> list[int] | None:
    """Return the two coordinates to keep, or None to keep all three."""
    extents = np.ptp(positions, axis=0)
    spread = set(np.flatnonzero(extents > FLAT_TOLERANCE * extents.max()).tolist())
    if len(spread) == 1:
        # A straight probe lies in many planes, and only the field of view tells which it images.
        viewed = set(np.flatnonzero(bounds[:, 0] != bounds[:, 1]).tolist())
        if len(viewed) == 2 and spread < viewed:
            return sorted(viewed)
        return [0, _DEPTH] if _DEPTH in spread else [*spread, _DEPTH]
    if len(spread) == 2 and _DEPTH in spread and place(Points(positions)).ndim == 2:
        return sorted(spread)
    return None
