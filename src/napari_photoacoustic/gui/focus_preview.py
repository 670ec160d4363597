"""The layer that the focus sliders redraw."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QWidget

from ..analysis.refocusing import Refocuser
from ..methods.field_of_view import default_grid
from ..model.geometry import RotatingLines
from ..model.grid import Grid
from ..model.image import Image
from . import layers, stage
from .in_view import in_metres, sliced_axis, top_image
from .jobs import Job
from .newest import Newest
from .selection import Selection

_Slice = tuple[int, float | None]
"""The axis that a volume is cut across, as 0 to 2 for x to z, and where; None is the middle."""


class FocusPreview:
    """Back-projects one frame at the forms' speed and start time. ``shown`` counts the images."""

    def __init__(self, viewer: ViewerModel, owner: QWidget) -> None:
        self._viewer = viewer
        self.layer: Layer | None = None
        self.shown = 0
        self._prepared: tuple[object, Refocuser] | None = None
        self._hidden: list[Layer] = []
        self.worker = Newest(owner)
        self.worker.done.connect(self._show)

    @property
    def active(self) -> bool:
        return self.layer is not None and self.layer in self._viewer.layers and self.layer.visible

    def request(self, selection: Selection, grid: Grid | None) -> None:
        cut = self.slice()

        def work(job: Job) -> tuple[Image, str, layers.Direction]:
            prepared, key = self._prepared, (selection, grid, cut)
            if prepared is None or prepared[0] != key:
                cleaned = selection.cleaned(job.report)
                whole = grid or default_grid(cleaned)
                flat = whole.ndim == 2 or isinstance(cleaned.geometry, RotatingLines)
                refocuser = Refocuser(cleaned, whole if flat else _plane(whole, *cut))
                self._prepared = prepared = key, refocuser
            image = prepared[1].image(*selection.speed_and_start, progress=job.report)
            scan = prepared[1].scan
            return image, f"{scan.name} focus preview", layers.y_direction(scan.geometry)

        self.worker.request(work)

    def discard(self) -> None:
        """Stop, and remove the layer. If nothing has taken its place, show what it hid."""
        self.worker.cancel()
        hidden, active, layer = self._hidden, self.active, self.layer
        self.layer, self._prepared, self._hidden = None, None, []
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
        for other in hidden if active else ():
            other.visible = True

    def slice(self) -> _Slice:
        viewer, top = self._viewer, top_image(self._viewer)
        axis = sliced_axis(viewer)
        if top is None or top[1].ndim == 2 or axis is None:
            return 2, None
        return axis, round(float(in_metres(viewer, top[0], viewer.dims.point, 3)[axis]), 9)

    def _show(self, result: tuple[Image, str, layers.Direction]) -> None:
        viewer, layer, image = self._viewer, self.layer, result[0]
        self.shown += 1
        before = None if layer is None else layers.image_of(layer)
        if layer is not None and before and self.active and before.grid == image.grid:
            # The contrast stays, so that a sharper image also looks brighter.
            layer.metadata["image"] = image
            # Setting the data would make napari work out every layer's extent again.
            layer.data[...] = image.data
            layer.refresh(thumbnail=False, extent=False, highlight=False)
            return
        if not self.active:
            self._hidden = [o for o in viewer.layers if o.visible and layers.content_of(o)]
        top, camera = top_image(viewer), viewer.scene.camera
        same_view = top is not None and top[1].ndim == image.grid.ndim
        view = {"center": camera.center, "zoom": camera.zoom}
        self.layer = stage.replace(viewer, layer, layers.picture(*result), reframe=not same_view)
        if same_view:
            camera.update(view)


def _plane(grid: Grid, axis: int, level: float | None) -> Grid:
    first, last, _ = grid.spans[axis]
    at = (first + last) / 2 if level is None else float(np.clip(level, first, last))
    spans = ((at, at, 1) if i == axis else span for i, span in enumerate(grid.spans))
    return Grid(*spans, blur=grid.blur)
