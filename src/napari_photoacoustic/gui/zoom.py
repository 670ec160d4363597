"""Drawing a rectangle on the image, to reconstruct that region alone."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Shapes
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QPushButton

from ..model.errors import InputError
from ..model.grid import Grid, corners
from ..model.pixels import with_blur_of
from ..model.units import MM
from .in_view import top_image
from .text import tooltip


class RegionButton(QPushButton):
    """While down, waits for one rectangle, and then emits its grid as ``chosen``."""

    chosen = Signal(object)
    said = Signal(str)

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__("Draw a region")
        self.setToolTip(tooltip("Drag a rectangle on the image to reconstruct just that, finer."))
        self.setCheckable(True)
        self._viewer = viewer
        self.layer: Shapes | None = None
        # The layer has to outlast the mouse event that ends the rectangle.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._conclude)
        self.toggled.connect(self._switch)

    def refresh(self) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self.setChecked(False)

    def _switch(self, on: bool) -> None:
        self.setText("Stop drawing" if on else "Draw a region")
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
        if not on:
            return
        if (top := top_image(self._viewer)) is None:
            self.setChecked(False)
            self.said.emit("There is no image to draw on. Click Reconstruct first.")
            return
        self._grid = grid = top[1]
        self._viewer.dims.ndisplay = 2
        layer = Shapes(
            ndim=grid.ndim,
            name="Region to reconstruct",
            units=("mm",) * grid.ndim,
            axis_labels=("z", "y", "x")[-grid.ndim :],
            edge_color="#e69f00",
            face_color="transparent",
            edge_width=np.ptp(corners(grid), axis=0).max() / MM.size / 300,
        )
        self._viewer.add_layer(layer)
        layer.mode = "add_rectangle"
        layer.events.data.connect(self._on_data)
        self.layer = layer
        self.said.emit("Drag a rectangle on the image.")

    def _on_data(self, event: Any) -> None:
        if event.action == "added":
            self._timer.start(0)

    def _conclude(self) -> None:
        if self.layer is None or not self.layer.data:
            return
        vertices = np.array(self.layer.data[-1], dtype=float)[:, ::-1] * MM.size
        self.setChecked(False)
        try:
            self.chosen.emit(region_grid(self._grid, vertices))
        except InputError as error:
            self.said.emit(str(error))


def region_grid(whole: Grid, vertices: np.ndarray) -> Grid:
    """Return the box of a flat shape, with as many pixels along it as ``whole`` has.

    In a volume, the box is as deep as the shape's shorter side, and ends where the volume does.
    """
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    shorter, longer = np.sort(high - low)[-2:]
    if shorter < 2 * min(whole.spacing):
        raise InputError("That region is under two pixels wide. Drag a larger rectangle.")
    if whole.ndim == 3:
        axis, (first, last) = int((high - low).argmin()), corners(whole)
        ends = low[axis] + np.array([-shorter, shorter]) / 2
        low[axis], high[axis] = ends.clip(first[axis], last[axis])
    # Round numbers, since the Grid form shows them.
    pixel = float(f"{min(longer / (max(whole.shape) - 1), min(whole.spacing)):.2g}")
    starts = np.where(high > low, np.round(low / pixel) * pixel, low).tolist()
    steps = np.round((high - low) / pixel).astype(int).tolist()
    spans = ((at, at + n * pixel, n + 1) for at, n in zip(starts, steps, strict=True))
    return with_blur_of(whole, Grid(*spans))
