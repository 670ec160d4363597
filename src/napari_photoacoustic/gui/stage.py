"""Arranging a viewer so that the newest scan or image fills the canvas."""

import weakref
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer

from . import captions, contrast
from .alignment import align
from .layers import LayerData, content_of, image_of, scan_of

# Long enough for a new dock or slider to have taken its room from the canvas.
_LAYOUT_MILLISECONDS = 100
_FILL = 0.95


def add(viewer: ViewerModel, *contents: LayerData) -> list[Layer]:
    """Add layers and `present` them."""
    added = [viewer.add_layer(Layer.create(*content)) for content in align(viewer, contents)]
    present(viewer, added)
    return added


def present(viewer: ViewerModel, shown: Sequence[Layer]) -> None:
    """Show these layers in place of the plugin's others, with every sinogram in the image's box.

    The box keeps a hidden sinogram from widening the view, since napari frames all layers.
    """
    for layer in shown:
        low, high = contrast.extremes(layer.data)
        limits = layer.contrast_limits
        layer.contrast_limits_range = min(low, limits[0]), max(high, limits[1])
    spotlight(viewer, shown)
    images = [layer for layer in viewer.layers if image_of(layer)]
    if images:
        for layer in filter(scan_of, viewer.layers):
            _stretch(layer, images[-1])
    frame(viewer, shown[-1])


def spotlight(viewer: ViewerModel, shown: Sequence[Layer]) -> None:
    """Hide the plugin's other layers, and move the sliders to where the last of these is."""
    for layer in filter(content_of, viewer.layers):
        layer.visible = layer in shown
    top = shown[-1]
    first_axis = viewer.dims.ndim - top.ndim
    for axis, (low, high) in enumerate(top.extent.world.T[:-2], start=first_axis):
        is_z = top.axis_labels[axis - first_axis] == "z"
        if is_z:
            level = low + top.scale[-3] * _telling_plane(top.data)
            viewer.dims.set_point(axis, level * _to_world(viewer, top))
        elif scan_of(top) or not low <= viewer.dims.point[axis] <= high:
            viewer.dims.set_point(axis, low)
    captions.follow(viewer)


def _telling_plane(data: np.ndarray) -> int:
    """Return the middle plane of a volume, or the one that varies most if that shows little."""
    spread = np.array([plane.var() for plane in data[(0,) * (data.ndim - 3)]])
    middle = len(spread) // 2
    return int(spread.argmax()) if spread[middle] < spread.max() / 2 else middle


def frame(viewer: ViewerModel, layer: Layer) -> None:
    """Fill the canvas with a layer, now and once more when the window has been laid out."""
    _fit(viewer, layer)
    references = weakref.ref(viewer), weakref.ref(layer)

    def again() -> None:
        viewer, layer = references[0](), references[1]()
        if viewer is not None and layer is not None and layer in viewer.layers and layer.visible:
            _fit(viewer, layer)

    QTimer.singleShot(_LAYOUT_MILLISECONDS, again)


def _fit(viewer: ViewerModel, layer: Layer) -> None:
    # fit_to_view(layers=...) fails if the world has more axes than the layer, or another unit.
    factor, missing = _to_world(viewer, layer), viewer.dims.ndim - layer.ndim
    low, high = layer.extent.world * factor
    middle, size = (
        np.pad(values, (missing, 0))[list(viewer.dims.displayed)]
        for values in ((low + high) / 2, high - low + abs(layer.scale) * factor)
    )
    if not size.any():
        return
    # A volume may be seen from any side.
    across = size if len(size) == 2 else np.linalg.norm(size)
    camera = viewer.scene.camera
    camera.center = tuple(middle)
    camera.zoom = _FILL / np.max(across / np.maximum(viewer.canvas.viewbox_size(viewer.layers), 1))


def _to_world(viewer: ViewerModel, layer: Layer) -> float:
    """Return the layer's unit of length in the world's, which is the finest of any layer."""
    world = viewer.layers.units
    return 1.0 if world is None else float((1 * layer.units[-1]).m_as(world[-1]))


def _stretch(sinogram: Layer, image: Layer) -> None:
    size = image.scale[-2:] * image.data.shape[-2:]
    corner = image.translate[-2:] - image.scale[-2:] / 2
    scale = size / sinogram.data.shape[-2:]
    sinogram.scale = (*sinogram.scale[:-2], *scale)
    sinogram.translate = (*sinogram.translate[:-2], *(corner + scale / 2))
