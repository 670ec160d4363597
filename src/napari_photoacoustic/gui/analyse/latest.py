"""The settings with which a scan was last reconstructed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...analysis.repeating import cleanings_in
from ...model.grid import Grid
from ...model.progress import Progress, part
from ...model.recipe import geometry_as_dict
from ...model.scan import Scan
from ...preprocessing.pipeline import preprocess
from ..layers import image_of, scan_of

_CORRECTIONS = ("sampling_rate", "speed_of_sound", "start_time", "quantity", "slice_thickness")


@dataclass(frozen=True)
class Settings:
    """A corrected scan, the options of each cleaning still to do, and a grid if there is one."""

    scan: Scan
    cleanings: tuple[dict[str, Any], ...]
    grid: Grid | None = None
    source: str = ""

    def cleaned(self, progress: Progress) -> Scan:
        scan, count = self.scan, len(self.cleanings)
        for i, options in enumerate(self.cleanings):
            scan = preprocess(scan, progress=part(progress, i / count, (i + 1) / count), **options)
        return scan

    def describe(self) -> str:
        speed = f"{self.scan.speed_of_sound:g} m/s"
        if self.source:
            return f"Cleaning, grid and {speed} as in {self.source!r}."
        return f"Automatic cleaning and grid, at {speed}."


def latest_settings(viewer: ViewerModel, sinogram: Layer) -> Settings:
    scan = scan_of(sinogram)
    assert scan is not None
    for layer in reversed(list(_candidates(viewer, sinogram, scan))):
        if found := _settings(scan, layer):
            return found
    return Settings(scan, () if scan.history else ({},))


def true_image(viewer: ViewerModel, sinogram: Layer) -> Layer | None:
    """Return the true image that came with a simulated scan, which lies below its sinogram."""
    scan = scan_of(sinogram)
    for layer in reversed(list(viewer.layers)[: viewer.layers.index(sinogram)]):
        if scan and image_of(layer) and layer.name.startswith(f"{scan.name} true image"):
            return layer
    return None


def _candidates(viewer: ViewerModel, sinogram: Layer, scan: Scan) -> Iterator[Layer]:
    """A recipe knows its scan only by name. Of namesakes, it belongs to the next one below."""
    namesakes = [
        layer
        for layer in viewer.layers
        if (other := scan_of(layer)) and other.name == scan.name
        if layer is sinogram or not layer.metadata.get("cleaned")
    ]
    is_ours = len(namesakes) == 1
    for layer in viewer.layers:
        if layer in namesakes:
            is_ours = layer is sinogram
        elif is_ours and "analysis" not in layer.metadata:
            yield layer


def _settings(scan: Scan, layer: Layer) -> Settings | None:
    if (image := image_of(layer)) is None:
        return None
    # A recipe may come from a file, and hold anything.
    try:
        recorded = image.recipe["scan"]
        if recorded["name"] != scan.name:
            scan = scan.rotation(int(recorded["name"].removeprefix(f"{scan.name}, rotation ")))
        if recorded["geometry"] != geometry_as_dict(scan.geometry):
            return None
        if recorded["shape"][-2:] != list(scan.signals.shape[-2:]):
            return None
        changes = {k: recorded[k] for k in _CORRECTIONS if recorded[k] != getattr(scan, k)}
        cleanings = tuple(cleanings_in(image.recipe)[len(scan.history) :])
        grid = Grid(**image.recipe["grid"])
        return Settings(scan.replace(**changes), cleanings, grid, layer.name)
    except (KeyError, TypeError, ValueError, AttributeError):
        return None
