"""Where a sinogram layer's scan came from, so that a script can fetch it again."""

import re
from collections.abc import Iterable

from napari.layers import Layer

from ..analysis.origins import CORRECTIONS, Origin, from_file, from_sample
from ..model.scan import Scan
from .layers import image_of, scan_of

_PLUGIN = "napari-photoacoustic"


def origin_of(layer: Layer | None, rotation: int | None = None) -> Origin:
    """Return what is known: ``metadata["origin"]``, or else what napari opened."""
    scan = None if layer is None else scan_of(layer)
    if layer is None or scan is None:
        return {}
    origin = dict(layer.metadata.get("origin", {}))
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


def after_cleaning(origin: Origin, scan: Scan) -> Origin:
    """Return the origin of the sinogram that cleaning ``scan`` gives."""
    facts = {name: getattr(scan, name) for name in CORRECTIONS if name not in scan.assumed}
    return {"history": 0} | origin | {"cleaned_at": [*origin.get("cleaned_at", ()), facts]}
