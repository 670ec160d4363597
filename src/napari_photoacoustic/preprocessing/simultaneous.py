"""Which sounds can reach all the detectors of an array at the same moment."""

import numpy as np

from ..model.geometry.fitting import NEARLY_FLAT, principal_axes
from ..model.geometry.layout import convex_axis, place
from ..model.geometry.surfaces import Round
from ..model.scan import Scan


def faces_a_layer(scan: Scan) -> bool:
    """Tell whether the array could face a layer, whose sound then arrives everywhere at once.

    Flat arrays can, and so can arcs of up to 100°, which may be convex probes.
    """
    layout = place(scan.geometry, scan.dead_channels)
    if isinstance(layout.shape, Round):
        axis = convex_axis(layout)
        rays = (layout.positions - layout.shape.centre) / layout.shape.radius
        return axis is not None and bool((rays @ axis).min() > np.cos(np.radians(50)))
    extents = principal_axes(layout.positions)[1]
    return bool(extents[-1] <= NEARLY_FLAT * extents[0])


def may_touch_skin(scan: Scan) -> bool:
    """Tell whether the array is open enough to be pressed on the skin, as a hand-held one is."""
    return faces_a_layer(scan) or convex_axis(place(scan.geometry, scan.dead_channels)) is not None


def centre_sample(scan: Scan) -> tuple[float, float] | None:
    """Return the sample at which a round array hears its centre, and its radius in samples."""
    shape = place(scan.geometry, scan.dead_channels).shape
    if not isinstance(shape, Round):
        return None
    radius = shape.radius / scan.speed_of_sound * scan.sampling_rate
    return radius - scan.start_time * scan.sampling_rate, radius
