"""The sample for unmixing, as napari's sample data."""

from ...analysis import samples
from .. import layers
from ..docks import welcome
from .unmix import SO2_SHADING


def oxygenation() -> list[layers.LayerData]:
    """Return the true sO₂, the true image and the sinogram."""
    scan, truth, so2 = samples.oxygenation()
    known = layers.picture(so2, f"{scan.name} true sO₂")
    known[1].update(SO2_SHADING)
    return welcome([known, *layers.simulation(scan, truth)])
