"""A tissue's outline as a Shapes layer, which stays the same as its scan's settings."""

import weakref
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ...model.errors import InputError
from ...model.geometry.layout import place
from ...model.tissue import Tissue, check_tissue
from ...model.units import MM
from . import lineage, settings
from .record import scan_id, scan_of, update_record

_GOOD, _BAD = "#56b4e9", "#ff3b30"
_ELLIPSE_CORNERS = 64
# Soft tissue is about so much faster than water.
_USUAL_RATIO = 1.04
_LINKS: "weakref.WeakKeyDictionary[Layer, _Link]" = weakref.WeakKeyDictionary()


def layer_of(viewer: ViewerModel, sinogram: Layer) -> Shapes | None:
    """Return the layer that shows a scan's outline, if there is one."""
    for layer in viewer.layers:
        if layer in _LINKS and _LINKS[layer].sinogram() is sinogram:
            return layer
    return None


def show(viewer: ViewerModel, sinogram: Layer) -> Shapes:
    """Return the outline's layer, visible and on top. It is added if need be."""
    layer = layer_of(viewer, sinogram)
    if layer is None:
        scan = scan_of(sinogram)
        assert scan is not None
        layer = Shapes(
            ndim=2,
            name=f"{lineage.scan_name(viewer, sinogram)} tissue",
            units=("mm", "mm"),
            axis_labels=("y", "x"),
            edge_color=_GOOD,
            face_color="transparent",
            edge_width=MM.from_si(np.ptp(scan.geometry.positions, axis=0).max()) / 600,
            opacity=1.0,
        )
        update_record(layer, is_outline=True, scan_id=scan_id(sinogram))
        _LINKS[layer] = _Link(viewer, sinogram, layer)
        viewer.add_layer(layer)
    elif layer is not viewer.layers[-1]:
        viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    layer.visible = True
    return layer


def problem(viewer: ViewerModel, sinogram: Layer) -> str:
    """Return why the outline as it is drawn cannot be used, or nothing."""
    layer = layer_of(viewer, sinogram)
    return "" if layer is None else _LINKS[layer].problem


def _corners(layer: Shapes) -> np.ndarray:
    """Return the layer's one shape as rows of (x, y) in metres."""
    if len(layer.data) > 1:
        raise InputError(
            f"The layer {layer.name!r} has {len(layer.data)} shapes, but a tissue has one outline. "
            "Select the others and delete them."
        )
    if layer.shape_type[0] == "line":
        raise InputError("A line encloses no tissue. Delete it, and draw a polygon or an ellipse.")
    points = np.array([layer.data_to_world(point) for point in layer.data[0]], dtype=float)
    if layer.shape_type[0] == "ellipse":
        # napari holds an ellipse as the corners of its box.
        angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
        halves = (points[[1, 3]] - points[0]) / 2
        points = points.mean(axis=0) + np.c_[np.cos(angles), np.sin(angles)] @ halves
    return points[:, ::-1] * MM.size


class _Link:
    """Carries each finished edit to the settings, and each other change of them to the layer."""

    def __init__(self, viewer: ViewerModel, sinogram: Layer, layer: Shapes) -> None:
        self._viewer, self._layer = weakref.ref(viewer), weakref.ref(layer)
        self.sinogram = weakref.ref(sinogram)
        self.problem = ""
        self._tissue: Tissue | None = None
        self._speed: float | None = None
        self._drawing = False
        self._follow(sinogram)
        settings.changed.connect(self._follow)
        layer.events.data.connect(self._on_edit)
        for name in ("scale", "translate", "rotate", "affine"):
            getattr(layer.events, name).connect(self._on_edit)

    def _follow(self, sinogram: Layer) -> None:
        if sinogram is not self.sinogram() or (layer := self._layer()) is None:
            return
        before, tissue = self._tissue, settings.settings_of(sinogram).tissue
        self._tissue, self._speed = tissue, tissue.speed_of_sound if tissue else self._speed
        old, new = (each.outline if each else () for each in (before, tissue))
        if np.array_equal(old, new):
            return
        self._drawing = True
        try:
            layer.data = []
            if tissue is not None:
                points = [layer.world_to_data(row) for row in tissue.outline[:, ::-1] / MM.size]
                layer.add_polygons([np.array(points)])
        finally:
            self._drawing = False
        self._report(layer, "")

    def _on_edit(self, event: Any) -> None:
        viewer, sinogram, layer = self._viewer(), self.sinogram(), self._layer()
        is_over = getattr(event, "action", "changed") in ("added", "changed", "removed")
        if self._drawing or not is_over or viewer is None or sinogram is None or layer is None:
            return
        try:
            self._tissue = self._drawn(layer, sinogram) if layer.data else None
        except InputError as error:
            self._report(layer, str(error))
        else:
            self._report(layer, "")
            settings.change_settings(sinogram, tissue=self._tissue)
        lineage.refresh(viewer)

    def _drawn(self, layer: Shapes, sinogram: Layer) -> Tissue:
        scan, own = scan_of(sinogram), settings.settings_of(sinogram)
        assert scan is not None
        outside = own.parameters.get("speed_of_sound") or scan.speed_of_sound
        tissue = Tissue(_corners(layer), self._speed or float(f"{_USUAL_RATIO * outside:.3g}"))
        check_tissue(tissue, place(own.geometry or scan.geometry).positions, outside)
        return tissue

    def _report(self, layer: Shapes, problem: str) -> None:
        # A new shape takes the colours of the last one selected, which may have been red.
        if layer.data:
            layer.edge_color = _BAD if problem else _GOOD
            # napari draws its highlight over the edge of a selected shape.
            layer.face_color = f"{_BAD}60" if problem else "transparent"
        self.problem = problem
