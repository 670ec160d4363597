"""Where a sinogram layer's scan came from, and how it was last reconstructed."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...analysis.provenance import ACQUISITION_PARAMETERS, Provenance, from_file, from_sample
from ...analysis.repeating import cleanings_in
from ...model.grid import Grid
from ...model.progress import Progress, subprogress
from ...model.recipe import geometry_as_dict
from ...model.scan import Scan
from ...preprocessing.preprocess import preprocess
from .record import image_of, record_of, scan_id, scan_of

_PLUGIN = "napari-photoacoustic"
_CORRECTIONS = ("sampling_rate", "speed_of_sound", "start_time", "quantity", "slice_thickness")


def origin_of(layer: Layer | None, rotation: int | None = None) -> Provenance:
    """Return what is known: the record's provenance, or else what napari opened."""
    scan = None if layer is None else scan_of(layer)
    if layer is None or scan is None:
        return {}
    origin = dict(record_of(layer).provenance)
    source = layer.source
    if not origin and source.sample and source.sample[0] == _PLUGIN:
        origin = from_sample(source.sample[1])
    elif not origin and source.path and source.reader_plugin == _PLUGIN:
        origin = from_file(source.path)
    if scan.history:
        origin.setdefault("history", len(scan.history))
    if scan.selection:
        origin.setdefault("selection", len(scan.selection))
    return origin if rotation is None else origin | {"rotation": rotation}


def pass_on(sinogram: Layer | None, results: Iterable[Layer]) -> None:
    """Give the origin of a run's input to those of its reconstructions that lack one."""
    scan = None if sinogram is None else scan_of(sinogram)
    for image in filter(None, map(image_of, results)):
        if scan is None or "scan" not in image.recipe or "origin" in image.recipe:
            continue
        # Only the name tells that one rotation was picked.
        pattern = rf"{re.escape(scan.name)}(?:, rotation (\d+))?"
        found = re.fullmatch(pattern, image.recipe["scan"].get("name", ""))
        if found and (origin := origin_of(sinogram, int(found[1]) if found[1] else None)):
            image.recipe["origin"] = origin


def after_cleaning(origin: Provenance, scan: Scan) -> Provenance:
    """Return the origin of the sinogram that cleaning ``scan`` gives."""
    facts = {
        name: getattr(scan, name) for name in ACQUISITION_PARAMETERS if name not in scan.assumed
    }
    return {"history": 0} | origin | {"cleaned_at": [*origin.get("cleaned_at", ()), facts]}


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
            scan = preprocess(
                scan, progress=subprogress(progress, i / count, (i + 1) / count), **options
            )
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
    """Return the true image that came with a simulated scan."""
    for layer in viewer.layers:
        if record_of(layer).is_true_image and record_of(layer).scan_id == scan_id(sinogram):
            return layer
    return None


def _candidates(viewer: ViewerModel, sinogram: Layer, scan: Scan) -> Iterator[Layer]:
    """A recipe knows its scan only by name. Of namesakes, it belongs to the next one below."""
    namesakes = [
        layer
        for layer in viewer.layers
        if (other := scan_of(layer)) and other.name == scan.name
        if layer is sinogram or not record_of(layer).preprocessed
    ]
    is_ours = len(namesakes) == 1
    for layer in viewer.layers:
        if layer in namesakes:
            is_ours = layer is sinogram
        elif is_ours and not record_of(layer).group:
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
