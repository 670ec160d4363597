"""Arranging a viewer so that the newest scan or image fills the canvas."""

import weakref
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer

from . import captions, contrast
from .layers import LayerData, content_of, image_of, scan_of

# Long enough for a new dock or slider to have taken its room from the canvas.
_LAYOUT_MILLISECONDS = 100


def add(viewer: ViewerModel, *contents: LayerData) -> list[Layer]:
    """Add layers and `present` them."""
    added = [viewer.add_layer(Layer.create(*content)) for content in contents]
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
    _make_room_for_z(viewer)
    for layer in filter(content_of, viewer.layers):
        layer.visible = layer in shown
    top = shown[-1]
    first_axis = viewer.dims.ndim - top.ndim
    for axis, (low, high) in enumerate(top.extent.world.T[:-2], start=first_axis):
        is_z = top.axis_labels[axis - first_axis] == "z"
        if is_z:
            viewer.dims.set_point(axis, low + top.scale[-3] * (top.data.shape[-3] // 2))
        elif scan_of(top) or not low <= viewer.dims.point[axis] <= high:
            viewer.dims.set_point(axis, low)
    captions.follow(viewer)


def frame(viewer: ViewerModel, layer: Layer) -> None:
    """Fill the canvas with a layer, now and once more when the window has been laid out."""
    viewer.fit_to_view(layers=[layer])
    references = weakref.ref(viewer), weakref.ref(layer)

    def again() -> None:
        viewer, layer = references[0](), references[1]()
        if viewer is not None and layer is not None and layer in viewer.layers and layer.visible:
            viewer.fit_to_view(layers=[layer])

    QTimer.singleShot(_LAYOUT_MILLISECONDS, again)


def _stretch(sinogram: Layer, image: Layer) -> None:
    size = image.scale[-2:] * image.data.shape[-2:]
    corner = image.translate[-2:] - image.scale[-2:] / 2
    scale = size / sinogram.data.shape[-2:]
    sinogram.scale = (*sinogram.scale[:-2], *scale)
    sinogram.translate = (*sinogram.translate[:-2], *(corner + scale / 2))


def _make_room_for_z(viewer: ViewerModel) -> None:
    """Give flat stacks a single plane at z = 0 once a volume is open.

    napari aligns axes from the last, so their wavelengths would share a slider with z.
    """
    volumes = [layer for layer in viewer.layers if (i := image_of(layer)) and i.grid.ndim == 3]
    if not volumes:
        return
    for layer in viewer.layers:
        content = content_of(layer)
        if content is None or not content.axes or layer.ndim != len(content.axes) + 2:
            continue
        entries = {
            "scale": volumes[-1].scale[-3],
            "translate": 0,
            "units": "mm",
            "axis_labels": "z",
        }
        before = {name: tuple(getattr(layer, name)) for name in entries}
        layer.data = np.expand_dims(layer.data, -3)
        for name, entry in entries.items():
            setattr(layer, name, (*before[name][:-2], entry, *before[name][-2:]))
