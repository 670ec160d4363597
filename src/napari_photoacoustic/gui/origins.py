"""Where a sinogram layer's scan came from, so that a script can fetch it again."""

from napari.layers import Layer

from ..analysis.origins import CORRECTIONS, Origin, from_file, from_sample
from ..model.scan import Scan
from .layers import scan_of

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


def after_cleaning(origin: Origin, scan: Scan) -> Origin:
    """Return the origin of the sinogram that cleaning ``scan`` gives."""
    facts = {name: getattr(scan, name) for name in CORRECTIONS if name not in scan.assumed}
    return {"history": 0} | origin | {"cleaned_at": [*origin.get("cleaned_at", ()), facts]}
