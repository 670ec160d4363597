"""napari's sample data. The manifest names the sample ``shepp-logan`` as ``shepp_logan``."""

from collections.abc import Callable
from functools import partial

from ...analysis import samples
from ...analysis.provenance import from_sample
from ...simulation.samples import SAMPLES
from ..docks.analyse.unmix import SO2_SHADING
from ..viewer import layers
from ..viewer.record import LayerData, update_record
from .opening import on_layers_added

# Samples made for a method that Automatic would not take.
_METHODS = {"sonar": "sonar"}


def load(key: str) -> list[LayerData]:
    """Return a sample's true image and its sinogram."""
    return on_layers_added(contents(key))


def contents(key: str) -> list[LayerData]:
    truth, sinogram = layers.simulation(*SAMPLES[key]())
    update_record(sinogram, provenance=from_sample(key), suggested_method=_METHODS.get(key))
    return [truth, sinogram]


def __getattr__(name: str) -> Callable[[], list[LayerData]]:
    key = name.replace("_", "-")
    if key not in SAMPLES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(load, key)


def oxygenation() -> list[LayerData]:
    """Return the true sO₂, the true image and the sinogram."""
    scan, truth, so2 = samples.oxygenation_sample()
    known = layers.picture(so2, f"{scan.name} true sO₂")
    known[1].update(SO2_SHADING)
    return on_layers_added([known, *layers.simulation(scan, truth)])
