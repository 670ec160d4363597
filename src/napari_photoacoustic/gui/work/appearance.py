"""How a layer is drawn and where the viewer looks, as values that JSON can hold."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from napari.utils import Colormap
from napari.utils.colormaps import ALL_COLORMAPS

from ..docks.analyse.maps import overlay
from ..docks.analyse.result_layers import Gallery, close_grid, show_colour_bar
from ..viewer import display
from ..viewer.record import record_of
from .file import Fields

# Only these are ever set, whatever names a file holds. They are set in this order.
_DRAWING = (
    *("opacity", "blending", "contrast_limits_range", "contrast_limits", "gamma"),
    *("interpolation2d", "interpolation3d", "rendering", "iso_threshold", "attenuation"),
    *("projection_mode", "contour"),
)
_COLOURS = ("colors", "controls", "interpolation", "nan_color", "low_color", "high_color")
_OF_SHAPES = ("edge_width", "edge_color", "face_color")
_PLACEMENT = ("scale", "translate", "rotate", "shear")
_CAMERA = ("orientation", "angles", "perspective", "center", "zoom")
_GRID = ("shape", "stride", "enabled")


def look_of(layer: Layer) -> Fields:
    names = _DRAWING + _OF_SHAPES * isinstance(layer, Shapes)
    look = {name: _plain(getattr(layer, name)) for name in names if hasattr(layer, name)}
    if isinstance(layer, Image):
        look |= {"colormap": _plain(layer.colormap), "colorbar": layer.colorbar.visible}
        if own := overlay.own_look(layer):
            look["without_overlay"] = {name: _plain(value) for name, value in own.items()}
    return look | {"visible": layer.visible}


def set_look(layer: Layer, look: Mapping[str, Any], *, contrast: bool = True) -> None:
    """Set all but the visibility, which is part of the view."""
    for name in _DRAWING:
        is_wanted = name in look and (contrast or not name.startswith("contrast"))
        if is_wanted and _plain(getattr(layer, name)) != look[name]:
            setattr(layer, name, look[name])
    if isinstance(layer, Shapes) and 0 < layer.nshapes == len(look["edge_width"]):
        layer.edge_width = look["edge_width"]
        layer.edge_color, layer.face_color = (np.array(look[name]) for name in _OF_SHAPES[1:])
        layer.current_edge_width = look["edge_width"][-1]
    if isinstance(layer, Image):
        if (colormap := look["colormap"])["name"] != layer.colormap.name:
            if "colors" in colormap:
                layer.colormap = Colormap(**colormap)
            elif colormap["name"] in ALL_COLORMAPS:
                layer.colormap = colormap["name"]
        if look["colorbar"] and record_of(layer).group:
            show_colour_bar(layer)
        layer.colorbar.visible = look["colorbar"]


def resume_overlay(
    viewer: ViewerModel, layer: Layer, look: Mapping[str, Any], *, contrast: bool = True
) -> None:
    """Let a map that was saved over its anatomy get its own look back when it is hidden."""
    if own := look.get("without_overlay"):
        laid = {name: getattr(layer, name) for name in (*_DRAWING, "colormap") if name in own}
        set_look(layer, {**look, **own}, contrast=contrast)
        overlay.resume(viewer, layer, laid)


def place_of(layer: Layer) -> Fields:
    place = {name: _plain(getattr(layer, name)) for name in _PLACEMENT}
    return place | {
        "affine": layer.affine.affine_matrix.tolist(),
        "units": [str(unit) for unit in layer.units],
    }


def set_place(layer: Layer, place: Mapping[str, Any]) -> None:
    """Put a layer where it was, unless it has gained or lost an axis beside a volume."""
    if layer.ndim != len(place["scale"]):
        return
    now = place_of(layer)
    for name in (*_PLACEMENT, "affine"):
        if now[name] != place[name]:
            setattr(layer, name, np.array(place[name]))


def undo_rounding(drawn: Layer, place: Mapping[str, Any], corners: Sequence[Any]) -> None:
    """Give regions that came back from mm the very numbers that they had.

    The last digit decides on which side of an edge a pixel's centre falls if it lies on it.
    """
    now = place_of(drawn)
    if not all(np.allclose(now[name], place[name]) for name in (*_PLACEMENT, "affine")):
        return
    set_place(drawn, place)
    if corners:
        kinds = drawn.shape_type
        drawn.data = [(np.array(each), kind) for each, kind in zip(corners, kinds, strict=True)]


def view_of(viewer: ViewerModel) -> Fields:
    camera, grid, dims = viewer.scene.camera, viewer.canvas.grid, viewer.dims
    return {
        "ndisplay": dims.ndisplay,
        "order": list(dims.order),
        "point": _plain(dims.point),
        "camera": {name: _plain(getattr(camera, name)) for name in _CAMERA},
        "grid": {name: _plain(getattr(grid, name)) for name in _GRID},
        "side_by_side": display.is_side_by_side(viewer),
        "scale_bar": viewer.canvas.overlays.scale_bar.visible,
    }


def arrange(viewer: ViewerModel, view: Mapping[str, Any], shown: Sequence[Layer]) -> None:
    """Show these layers alone, in the cells that they had."""
    close_grid(viewer)
    display.leave_side_by_side(viewer)
    if view["side_by_side"] and len(shown) > 1:
        display.side_by_side(viewer, shown)
    elif view["grid"]["enabled"] and shown and all(record_of(each).group for each in shown):
        Gallery(viewer, "work").show(shown)
    for layer in viewer.layers:
        # The layer that draws another with gain follows that one.
        if layer.visible != (layer in shown) and not record_of(layer).display_only:
            layer.visible = layer in shown
    viewer.canvas.grid.update({name: view["grid"][name] for name in _GRID})
    viewer.dims.ndisplay = view["ndisplay"]


def look_at(viewer: ViewerModel, view: Mapping[str, Any]) -> None:
    """Set the sliders and the camera. Axes count from the last, as napari aligns them."""
    dims = viewer.dims
    extra = dims.ndim - len(view["order"])
    dims.order = (*range(extra), *(axis + extra for axis in view["order"] if axis + extra >= 0))
    for axis, value in enumerate(view["point"], start=extra):
        if axis >= 0:
            dims.set_point(axis, value)
    for name in _CAMERA:
        setattr(viewer.scene.camera, name, view["camera"][name])
    viewer.canvas.overlays.scale_bar.visible = view["scale_bar"]


def _plain(value: Any) -> Any:
    match value:
        case Colormap():
            names = () if value.name in ALL_COLORMAPS else _COLOURS
            return {name: _plain(getattr(value, name)) for name in ("name", *names)}
        case Enum():
            return value.value
        case np.ndarray() | np.generic():
            return value.tolist()
        case list() | tuple():
            return [_plain(each) for each in value]
    return value
