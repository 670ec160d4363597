"""Arranging a viewer so that the newest scan or image fills the canvas."""

import weakref
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes
from qtpy.QtCore import QTimer

from ...methods.registry import METHODS
from ...model.errors import InputError
from ...model.lazy import is_lazy
from . import captions, contrast, slicing, sliders
from .alignment import align
from .layers import SIGNED
from .record import LayerData, content_of, image_of, plain_name, record_of, scan_of, update_record

# Long enough for a new dock or slider to have taken its room from the canvas.
_LAYOUT_MILLISECONDS = 100
_FILL = 0.95
# Viewers that have framed a box since they last framed a layer.
_WIDENED: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()
_FOLLOWED: "weakref.WeakSet[ViewerModel]" = weakref.WeakSet()
_PUT_AWAY: "weakref.WeakSet[Layer]" = weakref.WeakSet()
# The contrast that a layer had before it was put beside others, and the shared one.
_OWN_LIMITS: "weakref.WeakKeyDictionary[Layer, tuple[Any, Any]]" = weakref.WeakKeyDictionary()
_BESIDE: "weakref.WeakKeyDictionary[ViewerModel, weakref.WeakSet[Layer]]" = (
    weakref.WeakKeyDictionary()
)


def add(viewer: ViewerModel, *contents: LayerData) -> list[Layer]:
    """Add layers and `present` them."""
    added = [viewer.add_layer(Layer.create(*content)) for content in align(viewer, contents)]
    present(viewer, added)
    return added


def replace(
    viewer: ViewerModel, old: Layer | None, content: LayerData, *, reframe: bool | None = None
) -> Layer:
    """Show new content in the place of a layer, which keeps its identity if its axes allow.

    By default, the view stays as it is if the content lies where the old did. A name or a contrast
    that the user has set stays too, unless the values are now on another scale.
    """
    (content,) = align(viewer, [content])
    data, keywords, kind = content
    if old is not None and old not in viewer.layers:
        old = None
    limits = keywords["contrast_limits"]
    update_record(content, given_limits=tuple(limits))
    if old is not None:
        update_record(content, layer_id=record_of(old).layer_id)
        is_chosen = has_own_contrast(old) or old in _BESIDE.get(viewer, ())
        if is_chosen and _same_scale(old, content):
            limits = tuple(old.contrast_limits)
    in_gallery = viewer.canvas.grid.enabled and old not in _BESIDE.get(viewer, ())
    # A gallery leaves napari's grid mode only when a layer is added, so add one.
    if old is None or in_gallery or not _same_kind(old, content):
        if old is not None:
            viewer.layers.remove(old)
        layer = viewer.add_layer(Layer.create(data, keywords | {"contrast_limits": limits}, kind))
        update_record(layer, given_name=layer.name)
        present(viewer, [layer], reframe=reframe is not False)
        return layer
    moved = old.data.shape != data.shape or not all(
        np.array_equal(getattr(old, name), keywords[name]) for name in ("scale", "translate")
    )
    was_visible, renamed = old.visible, record_of(old).given_name not in (None, plain_name(old))
    # A hidden layer would keep the extent of its old data.
    old.visible = True
    old.metadata = dict(keywords["metadata"])
    old.data = data
    if moved:
        old.scale, old.translate = keywords["scale"], keywords["translate"]
    old.contrast_limits_range = old.contrast_limits = limits
    if "colormap" in keywords or old.colormap.name == SIGNED["name"]:
        old.colormap = keywords.get("colormap", "gray")
    old.name = plain_name(old) if renamed else keywords["name"]
    update_record(old, given_name="" if renamed else old.name)
    viewer.layers.selection.active = old
    if reframe is None:
        reframe = moved or not (was_visible or image_of(old))
    beside = [layer for layer in viewer.layers if layer in _BESIDE.get(viewer, ())]
    others = [layer for layer in beside if layer is not old] if old in beside else []
    present(viewer, [*others, old], reframe=reframe)
    return old


def has_own_contrast(layer: Layer) -> bool:
    """Tell whether the user has changed the contrast that the plugin gave."""
    given = record_of(layer).given_limits
    return given is not None and not np.allclose(given, layer.contrast_limits, rtol=1e-5, atol=0)


def _same_scale(layer: Layer, content: LayerData) -> bool:
    images = [image_of(layer), image_of(content)]
    old, new = (METHODS.get(str(image and image.recipe.get("method"))) for image in images)
    return old is new or bool(old and new and old.quantitative and new.quantitative)


def side_by_side(viewer: ViewerModel, shown: Sequence[Layer]) -> None:
    """Give each layer a cell, its name and one linked contrast, until another layer is shown."""
    if len(shown) < 2:
        raise InputError("It takes two results to lie side by side. Reconstruct another scan.")
    leave_side_by_side(viewer)
    present(viewer, shown)
    # Every visible layer would take a cell.
    for layer in viewer.layers:
        layer.visible = layer in shown
    ends = np.array([layer.contrast_limits for layer in shown])
    shared = ends[:, 0].min(), ends[:, 1].max()
    for layer in shown:
        own = tuple(layer.contrast_limits) if has_own_contrast(layer) else None
        _OWN_LIMITS[layer] = own, shared
        layer.contrast_limits = shared
        layer.name_overlay.visible = True
    viewer.layers.link_layers(shown, ("contrast_limits",))
    viewer.canvas.grid.enabled = True
    _BESIDE[viewer] = weakref.WeakSet(shown)
    frame(viewer, shown[-1])


def is_side_by_side(viewer: ViewerModel) -> bool:
    return viewer in _BESIDE and viewer.canvas.grid.enabled


def leave_side_by_side(viewer: ViewerModel) -> None:
    """Undo `side_by_side`, if it is in force. Only a contrast that the user set there stays."""
    if (beside := _BESIDE.pop(viewer, None)) is None:
        return
    viewer.layers.unlink_layers(list(beside), ("contrast_limits",))
    for layer in beside:
        layer.name_overlay.visible = False
        own, shared = _OWN_LIMITS.pop(layer, (None, None))
        limits = own or record_of(layer).given_limits
        if limits and shared and np.allclose(shared, layer.contrast_limits, rtol=1e-5, atol=0):
            layer.contrast_limits = limits
    viewer.canvas.grid.enabled = False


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
    images = [layer for layer in viewer.layers if image_of(layer)]
    if images:
        for layer in filter(scan_of, viewer.layers):
            _stretch(layer, images[-1])
    # Stretching changes the sliders' ranges, and napari then keeps their steps, not their places.
    show_only(viewer, shown, keep_plane=not reframe)
    if reframe:
        frame(viewer, shown[-1])


def show_only(viewer: ViewerModel, shown: Sequence[Layer], *, keep_plane: bool = False) -> None:
    """Hide the plugin's other layers, and move the sliders to where the last of these is."""
    if set(shown) != set(_BESIDE.get(viewer, shown)):
        leave_side_by_side(viewer)
    for layer in filter(content_of, viewer.layers):
        # Setting it redraws the layer even if nothing changes.
        if layer.visible != (layer in shown):
            layer.visible = layer in shown
    sliders.follow(viewer)
    top = shown[-1]
    turn_to(viewer, top)
    for layer in [layer for layer in viewer.layers if record_of(layer).is_outline]:
        # An outline lies over its own scan's image, and over nothing else.
        is_own = record_of(top).scan_id == record_of(layer).scan_id
        layer.visible = is_own and len(shown) == 1 and not scan_of(top)
        if layer.visible and viewer.layers.index(layer) < viewer.layers.index(top):
            viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    image, usual = image_of(top), tuple(range(viewer.dims.ndim))
    # Slicing a volume along x leaves an order of axes in which a flat layer is seen edge on.
    is_flat = image is None or image.grid.ndim == 2
    if is_flat and set(viewer.dims.order[-2:]) != set(usual[-2:]):
        viewer.dims.order = usual
    # In 3D, napari would take a flat stack's wavelengths for its depth.
    if is_flat and not keep_plane:
        viewer.dims.ndisplay = 2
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
    if image is not None and image.grid.ndim == 3 and not keep_plane:
        # Slicing along x or y then starts in the object, and not at the volume's edge.
        middle = top.data_to_world([(part.start + part.stop) // 2 for part in _framed(top)])
        for axis in (-2, -1):
            viewer.dims.set_point(viewer.dims.ndim + axis, middle[axis] * to_world(viewer, top))
    captions.follow(viewer)
    slicing.follow(viewer)


def turn_to(viewer: ViewerModel, shown: Layer) -> None:
    """Put away the regions of other scans than this layer's, and bring back its own."""
    owners = record_of(shown).scan_id, record_of(shown).layer_id
    for layer in viewer.layers:
        record = record_of(layer)
        if not isinstance(layer, Shapes | Labels) or record.is_outline or not record.scan_id:
            continue
        if record.scan_id not in owners and layer.visible:
            layer.visible = False
            _PUT_AWAY.add(layer)
        elif record.scan_id in owners and layer in _PUT_AWAY and not viewer.canvas.grid.enabled:
            layer.visible = True
            _PUT_AWAY.discard(layer)
    # napari's controls and Save would act on a hidden layer that is still selected.
    active = viewer.layers.selection.active
    if active is not None and not active.visible and (content_of(active) or active in _PUT_AWAY):
        viewer.layers.selection.active = shown


def _framed(layer: Layer) -> tuple[slice, ...]:
    """Return the slice of each of a layer's axes that the camera shows."""
    whole = tuple(slice(0, count) for count in layer.data.shape[: layer.ndim])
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
    # Cells share one camera, which must take in the objects of all.
    beside = _BESIDE.get(viewer, ())
    alike = [other for other in beside if other.ndim == layer.ndim] if layer in beside else [layer]
    corners = np.array(
        [
            each.data_to_world(corner)
            for each in alike
            for corner in product(*((part.start, part.stop - 1) for part in _framed(each)))
        ]
    )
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
