"""A map over its anatomy in the viewer."""

import weakref
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.utils.colormaps import Colormap, ensure_colormap

from .....analysis.figures.looks import FAINT, kind_of
from .....model.errors import InputError
from ....viewer.record import image_of, plain_name
from ..result_layers import show_alone
from .kinds import anatomy_of

_OPACITY = 0.6
_LAID: "weakref.WeakKeyDictionary[ImageLayer, _Undo]" = weakref.WeakKeyDictionary()


def lay_over(viewer: ViewerModel, layer: ImageLayer) -> str:
    """Show a map over the image that it was made from, until either is hidden. Say what shows."""
    anatomy, image = anatomy_of(viewer, layer), image_of(layer)
    if anatomy is None or image is None:
        raise InputError(f"The image that {plain_name(layer)!r} was made from is not open.")
    # This hides the map, which undoes an earlier overlay.
    show_alone(viewer, anatomy)
    if viewer.layers.index(layer) < viewer.layers.index(anatomy):
        viewer.layers.move(viewer.layers.index(layer), viewer.layers.index(anatomy) + 1)
    look: dict[str, Any] = {"blending": "translucent_no_depth", "opacity": _OPACITY}
    if kind_of(image) == "change":
        # No change is black, which adds nothing.
        look = {"blending": "additive"}
    elif kind_of(image) == "amount":
        low, high = layer.contrast_limits
        colours = ensure_colormap("viridis") if layer.colormap.name == "gray" else layer.colormap
        clear = Colormap(
            colours.colors,
            controls=colours.controls,
            name=f"{colours.name} over anatomy",
            low_color=(0, 0, 0, 0),
        )
        limits = [max(low, FAINT * high) if high > 0 else low, high]
        look |= {"opacity": 1.0, "colormap": clear, "contrast_limits": limits}
    layer.visible = True
    _LAID[layer] = _Undo(layer, anatomy, look)
    viewer.layers.selection.active = layer
    return f"{plain_name(layer)!r} is shown over {plain_name(anatomy)!r}."


def own_look(layer: ImageLayer) -> dict[str, Any]:
    """Return what a map that lies over its anatomy will get back."""
    return _LAID[layer].pending() if layer in _LAID else {}


def resume(viewer: ViewerModel, layer: ImageLayer, look: dict[str, Any]) -> None:
    """Give a map the look that it had over its anatomy, until either is hidden."""
    _LAID[layer] = _Undo(layer, anatomy_of(viewer, layer) or layer, look)


class _Undo:
    """Gives a layer a look, and takes back whatever of it the user has not changed since."""

    def __init__(self, layer: ImageLayer, anatomy: ImageLayer, look: dict[str, Any]) -> None:
        self._layer = weakref.ref(layer)
        self._before = {name: getattr(layer, name) for name in look}
        for name, value in look.items():
            setattr(layer, name, value)
        self._given = {name: getattr(layer, name) for name in look}
        for each in (layer, anatomy):
            each.events.visible.connect(self._on_visible)

    def pending(self) -> dict[str, Any]:
        layer = self._layer()
        return {k: v for k, v in self._before.items() if getattr(layer, k) == self._given[k]}

    def _on_visible(self, event: Any) -> None:
        if event.source.visible or (layer := self._layer()) is None:
            return
        before, self._before = self.pending(), {}
        for name, value in before.items():
            setattr(layer, name, value)
