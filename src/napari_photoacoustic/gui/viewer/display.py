"""Arranging a viewer so that the newest scan or image fills the canvas."""

import weakref
from collections.abc import Sequence
from itertools import product

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer

from ...model.lazy import is_lazy
from . import captions, contrast
from .alignment import align
from .layers import SIGNED
from .record import LayerData, content_of, image_of, record_of, scan_of, update_record

# Long enough for a new dock or slider to have taken its room from the canvas.
_LAYOUT_MILLISECONDS = 100
_FILL = 0.95
# Viewers that have framed a box since they last framed a layer.
_WIDENED: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()
_FOLLOWED: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()


def add(viewer: ViewerModel, *contents: LayerData) -> list[Layer]:
    """Add layers and `present` them."""
    added = [viewer.add_layer(Layer.create(*content)) for content in align(viewer, contents)]
    present(viewer, added)
    return added


def replace(
    viewer: ViewerModel, old: Layer | None, content: LayerData, *, reframe: bool | None = None
) -> Layer:
    """Show new content in the place of a layer, which keeps its identity if its axes allow.

    By default, the view stays as it is if the content lies where the old did.
    """
    (content,) = align(viewer, [content])
    data, keywords, kind = content
    if old is not None and old not in viewer.layers:
        old = None
    # A gallery leaves napari's grid mode only when a layer is added, so add one.
    if old is None or viewer.canvas.grid.enabled or not _same_kind(old, content):
        if old is not None:
            viewer.layers.remove(old)
        layer = viewer.add_layer(Layer.create(data, keywords, kind))
        update_record(layer, given_name=layer.name)
        present(viewer, [layer], reframe=reframe is not False)
        return layer
    moved = old.data.shape != data.shape or not all(
        np.array_equal(getattr(old, name), keywords[name]) for name in ("scale", "translate")
    )
    was_visible, renamed = old.visible, record_of(old).given_name not in (None, old.name)
    # A hidden layer would keep the extent of its old data.
    old.visible = True
    old.metadata = dict(keywords["metadata"])
    old.data = data
    if moved:
        old.scale, old.translate = keywords["scale"], keywords["translate"]
    old.contrast_limits_range = old.contrast_limits = keywords["contrast_limits"]
    if "colormap" in keywords or old.colormap.name == SIGNED["name"]:
        old.colormap = keywords.get("colormap", "gray")
    if not renamed:
        old.name = keywords["name"]
    update_record(old, given_name="" if renamed else old.name)
    viewer.layers.selection.active = old
    if reframe is None:
        reframe = moved or not (was_visible or image_of(old))
    present(viewer, [old], reframe=reframe)
    return old


def _same_kind(layer: Layer, content: LayerData) -> bool:
    old, new = content_of(layer), content_of(content)
    return bool(old and new and (layer.ndim, old.axes) == (content[0].ndim, new.axes))


def present(viewer: ViewerModel, shown: Sequence[Layer], *, reframe: bool = True) -> None:
    """Show these layers in place of the plugin's others, with every sinogram in the image's box.

    The box keeps a hidden sinogram from widening the view, since napari frames all layers.
    """
    for layer in shown:
        low, high = contrast.extremes(layer.data)
        limits = layer.contrast_limits
        layer.contrast_limits_range = min(low, limits[0]), max(high, limits[1])
    show_only(viewer, shown, keep_plane=not reframe)
    images = [layer for layer in viewer.layers if image_of(layer)]
    if images:
        for layer in filter(scan_of, viewer.layers):
            _stretch(layer, images[-1])
    if reframe:
        frame(viewer, shown[-1])


def show_only(viewer: ViewerModel, shown: Sequence[Layer], *, keep_plane: bool = False) -> None:
    """Hide the plugin's other layers, and move the sliders to where the last of these is."""
    for layer in filter(content_of, viewer.layers):
        # Setting it redraws the layer even if nothing changes.
        if layer.visible != (layer in shown):
            layer.visible = layer in shown
    top = shown[-1]
    first_axis = viewer.dims.ndim - top.ndim
    for axis, (low, high) in enumerate(top.extent.world.T[:-2], start=first_axis):
        is_z = top.axis_labels[axis - first_axis] == "z"
        if is_z and keep_plane and low < high:
            continue
        if is_z:
            level = low + top.scale[-3] * _plane_to_show(top.data, _framed(top)[-3:])
            viewer.dims.set_point(axis, level * to_world(viewer, top))
        elif scan_of(top) or not low <= viewer.dims.point[axis] <= high:
            viewer.dims.set_point(axis, low)
    captions.follow(viewer)


def _framed(layer: Layer) -> tuple[slice, ...]:
    """Return the slice of each of a layer's axes that the camera shows."""
    whole = tuple(slice(0, count) for count in layer.data.shape)
    box = record_of(layer).view_box
    return (*whole[: len(whole) - len(box)], *box)


def _plane_to_show(data: np.ndarray, box: tuple[slice, ...]) -> int:
    """Return the middle plane of a box, or the one that varies most if that shows little."""
    first, middle = int(box[0].start), int(box[0].stop - box[0].start) // 2
    if is_lazy(data):
        return first + middle
    spread = np.array([plane.var() for plane in data[(0,) * (data.ndim - 3)][box]])
    return first + (int(spread.argmax()) if spread[middle] < spread.max() / 2 else middle)


def frame(viewer: ViewerModel, layer: Layer) -> None:
    """Fill the canvas with a layer's main object, now and once the window has been laid out."""
    _follow_dimensions(viewer)
    _WIDENED.discard(viewer)
    _fit(viewer, layer)
    references = weakref.ref(viewer), weakref.ref(layer)

    def again() -> None:
        viewer, layer = references[0](), references[1]()
        if viewer is None or layer is None or layer not in viewer.layers or not layer.visible:
            return
        if viewer not in _WIDENED:
            _fit(viewer, layer)

    QTimer.singleShot(_LAYOUT_MILLISECONDS, again)


def _follow_dimensions(viewer: ViewerModel) -> None:
    """Frame the main object again after the 2D/3D button, with which napari frames everything."""
    if viewer in _FOLLOWED:
        return
    _FOLLOWED.add(viewer)
    reference = weakref.ref(viewer)

    def reframe(_: object) -> None:
        if (viewer := reference()) is None or viewer in _WIDENED:
            return
        if shown := [layer for layer in viewer.layers if layer.visible and image_of(layer)]:
            _fit(viewer, shown[-1])

    viewer.dims.events.ndisplay.connect(reframe, position="last")


def _fit(viewer: ViewerModel, layer: Layer) -> None:
    ends = [(part.start, part.stop - 1) for part in _framed(layer)]
    corners = np.array([layer.data_to_world(corner) for corner in product(*ends)])
    low, high = corners.min(axis=0), corners.max(axis=0)
    _fit_box(viewer, layer, low - abs(layer.scale) / 2, high + abs(layer.scale) / 2)


def frame_box(viewer: ViewerModel, layer: Layer, low: np.ndarray, high: np.ndarray) -> None:
    """Fill the canvas with a box, whose corners are in the layer's units."""
    _WIDENED.add(viewer)
    _fit_box(viewer, layer, low, high)


def _fit_box(viewer: ViewerModel, layer: Layer, low: np.ndarray, high: np.ndarray) -> None:
    # fit_to_view(layers=...) fails if the world has more axes than the layer, or another unit.
    factor, missing = to_world(viewer, layer), viewer.dims.ndim - len(low)
    middle, size = (
        np.pad(values * factor, (missing, 0))[list(viewer.dims.displayed)]
        for values in ((low + high) / 2, high - low)
    )
    if not size.any():
        return
    # A volume may be seen from any side.
    across = size if len(size) == 2 else np.linalg.norm(size)
    camera = viewer.scene.camera
    camera.center = tuple(middle)
    camera.zoom = _FILL / np.max(across / np.maximum(viewer.canvas.viewbox_size(viewer.layers), 1))


def to_world(viewer: ViewerModel, layer: Layer) -> float:
    """Return the layer's unit of length in the world's, which is the finest of any layer."""
    world = viewer.layers.units
    return 1.0 if world is None else float((1 * layer.units[-1]).m_as(world[-1]))


def _stretch(sinogram: Layer, image: Layer) -> None:
    size = image.scale[-2:] * image.data.shape[-2:]
    corner = image.translate[-2:] - image.scale[-2:] / 2
    scale = size / sinogram.data.shape[-2:]
    if np.array_equal([sinogram.scale[-2:], sinogram.translate[-2:]], [scale, corner + scale / 2]):
        return
    sinogram.scale = (*sinogram.scale[:-2], *scale)
    sinogram.translate = (*sinogram.translate[:-2], *(corner + scale / 2))
