"""One frame of the chosen scan, as the forms and the viewer's sliders pick it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from napari.components import ViewerModel

import napari_photoacoustic as pa

from ..analysis.frames import one_frame
from .forms import OptionsForm
from .scan_form import ScanForm


@dataclass(frozen=True)
class Selection:
    """Two are equal if they differ at most in the speed of sound and the start time."""

    source: pa.Scan | None
    others: tuple[Any, ...]
    frame: tuple[int, ...]
    cleaning: dict[str, Any]
    scan: pa.Scan = field(compare=False)

    @classmethod
    def read(cls, viewer: ViewerModel, scan_form: ScanForm, cleaning: OptionsForm) -> "Selection":
        scan = scan_form.corrected()
        others = scan.slice_thickness, scan_form.rotation
        return cls(scan_form.scan, others, frame_shown(viewer, scan_form), cleaning.values(), scan)

    @cached_property
    def raw(self) -> pa.Scan:
        return one_frame(self.scan, self.frame)

    def cleaned(self, progress: Any, **overrides: Any) -> pa.Scan:
        return pa.preprocess(self.raw, progress=progress, **self.cleaning | overrides)


def frame_shown(viewer: ViewerModel, scan_form: ScanForm) -> tuple[int, ...]:
    """Return the index that the viewer's sliders give to each leading axis of the chosen scan."""
    if scan_form.layer is None or scan_form.scan is None:
        return ()
    point = viewer.dims.point[-scan_form.layer.ndim :]
    counts = scan_form.scan.signals.shape[:-2]
    return tuple(min(max(round(at), 0), n - 1) for at, n in zip(point, counts, strict=False))
