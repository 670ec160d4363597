"""napari's sample data. The manifest names the sample ``shepp-logan`` as ``shepp_logan``."""

from collections.abc import Callable
from functools import partial

from ...analysis import samples
from ...analysis.provenance import from_sample
from ...simulation.samples import SAMPLES
from ..docks.analyse.unmix import SO2_SHADING
from ..viewer import layers
from .opening import on_layers_added

# Samples made for a method that Automatic would not take.
_METHODS = {"sonar": "sonar"}


def load(key: str) -> list[layers.LayerData]:
    """Return a sample's true image and its sinogram."""
    from .opening import on_layers_added

    return on_layers_added(contents(key))


def contents(key: str) -> list[layers.LayerData]:
    truth, sinogram = layers.simulation(*SAMPLES[key]())
    sinogram[1]["metadata"]["origin"] = from_sample(key)
    if key in _METHODS:
        sinogram[1]["metadata"]["method"] = _METHODS[key]
    return [truth, sinogram]


def __getattr__(name: str) -> Callable[[], list[layers.LayerData]]:
    key = name.replace("_", "-")
    if key not in SAMPLES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(load, key)


def oxygenation() -> list[layers.LayerData]:
    """Return the true sO₂, the true image and the sinogram."""
    scan, truth, so2 = samples.oxygenation()
    known = layers.picture(so2, f"{scan.name} true sO₂")
    known[1].update(SO2_SHADING)
    return on_layers_added([known, *layers.simulation(scan, truth)])
