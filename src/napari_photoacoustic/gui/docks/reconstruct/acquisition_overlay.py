"""The detectors and the field of view, drawn over the image."""

import itertools
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Vectors
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QCheckBox

from ....model.errors import InputError
from ....model.geometry.layout import place
from ....model.grid import Grid, corners
from ....model.units import MM
from ...viewer import display
from ...viewer.coordinates import in_metres, sliced_axis, top_image
from ...viewer.provenance import recipe_made_from
from ...widgets.text import tooltip
from .scan_form import ScanForm

_LIVE, _DEAD, _BOX = (0.34, 0.71, 0.91, 1.0), (0.84, 0.37, 0.0, 1.0), "#e69f00"
_MOST_DRAWN = 5000


class AcquisitionBox(QCheckBox):
    """While ticked, keeps two layers true to the chosen scan and to the image on top."""

    def __init__(self, viewer: ViewerModel, scan_form: ScanForm) -> None:
        super().__init__("Show the detectors and field of view")
        self.setToolTip(tooltip("Draws them over the image, with dead detectors in red."))
        self._viewer, self._form = viewer, scan_form
        self.layers: list[Layer] = []
        self._drawn: Any = None
        # Layers must not be added or removed from inside the list's own events.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._redraw)
        self.toggled.connect(self._switch)
        for field in (scan_form.choice, scan_form.fields["rotation"]):
            field.widget.changed.connect(self._outdate)

    def _switch(self, on: bool) -> None:
        for emitter in (self._viewer.layers.events, self._viewer.dims.events):
            (emitter.connect if on else emitter.disconnect)(self._outdate)
        self._redraw()

    def _outdate(self, *_: object) -> None:
        self._timer.start(0)

    def _redraw(self) -> None:
        viewer = self._viewer
        if any(layer not in viewer.layers for layer in self.layers):
            self._remove()
            self.setChecked(False)
        # In a grid of layers, each of the two would get a cell to itself.
        top = top_image(viewer) if self.isChecked() and not viewer.canvas.grid.enabled else None
        if top is None or (detectors := self._detectors(*top)) is None:
            self._remove()
            return
        (image, grid), (positions, dead) = top, detectors
        axis = sliced_axis(viewer) if grid.ndim == 3 else None
        level = None if axis is None else in_metres(viewer, image, viewer.dims.point, 3)[axis]
        for layer in self.layers:
            if viewer.layers.index(layer) < viewer.layers.index(image):
                viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
        drawn = (self._form.scan, self._form.rotation, dead, grid.ndim), grid, axis, level
        if drawn == self._drawn:
            return
        edges = _edges(grid)
        if axis is not None:
            # A slice holds few detectors or none, so all are projected onto it.
            positions[:, axis], edges[:, 0, axis], edges[:, 1, axis] = level, level, 0
            edges = edges[edges[:, 1].any(axis=1)]
        kept = np.arange(len(positions))
        if len(kept) > _MOST_DRAWN:
            # A fixed stride would fall in step with the rows of the array.
            kept = np.random.default_rng(0).choice(kept, _MOST_DRAWN, replace=False)
        points, vectors = positions[kept, ::-1] / MM.size, edges[..., ::-1] / MM.size
        # napari takes long to add or remove a layer.
        if self.layers and drawn[0] == self._drawn[0]:
            self.layers[0].data, self.layers[1].data = points, vectors
        else:
            self._remove()
            self._add(points, np.isin(kept, dead), vectors, image)
        self._drawn = drawn

    def _detectors(self, layer: Layer, grid: Grid) -> tuple[np.ndarray, list[int]] | None:
        try:
            scan = self._form.corrected()
            positions = place(scan.geometry, (), grid.ndim).positions.copy()
        except InputError:
            return None
        # Preprocessing may have found more dead channels than the file names.
        recipe = None if self._form.layer is None else recipe_made_from(layer, self._form.layer)
        return positions, list(
            (recipe.scan if recipe and recipe.scan.describes(scan) else scan).dead_channels
        )

    def _add(self, points: np.ndarray, dead: np.ndarray, vectors: np.ndarray, image: Layer) -> None:
        everything = np.vstack([points, vectors[:, 0], vectors.sum(axis=1)])
        low, high = everything.min(axis=0), everything.max(axis=0)
        side, ndim = (high - low).max(), points.shape[1]
        shared = {"units": ("mm",) * ndim, "axis_labels": ("z", "y", "x")[-ndim:]}
        colours = np.where(dead[:, None], _DEAD, _LIVE)
        size = side / (110 if ndim == 2 else 200)
        self.layers = [
            Points(
                points, name="Detectors", size=size, face_color=colours, border_width=0, **shared
            ),
            Vectors(
                vectors,
                name="Field of view",
                vector_style="line",
                edge_color=_BOX,
                edge_width=side / 300,
                opacity=1.0,
                **shared,
            ),
        ]
        self.layers[0].editable = False
        # Thousands of detectors lie in front of a volume.
        self.layers[0].opacity = 1.0 if ndim == 2 else 0.6
        for layer in self.layers:
            layer.blending = "translucent_no_depth"
            self._viewer.add_layer(layer)
        self._viewer.layers.selection.active = image
        display.frame_box(self._viewer, image, low - size, high + size)

    def _remove(self) -> None:
        layers, self.layers, self._drawn = self.layers, [], None
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
        if layers and (top := top_image(self._viewer)):
            display.frame(self._viewer, top[0])


def _edges(grid: Grid) -> np.ndarray:
    """Return the start and the direction of each edge of the grid's box, as (x, y[, z])."""
    first, last = corners(grid)
    return np.array(
        [
            (np.where(corner, last, first), (last - first) * np.eye(grid.ndim)[axis])
            for corner in itertools.product((False, True), repeat=grid.ndim)
            for axis in range(grid.ndim)
            if not corner[axis] and first[axis] < last[axis]
        ]
    ).reshape(-1, 2, grid.ndim)
