"""An analysis's result layers, and showing some of them side by side."""

import math
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ....analysis.comparison import Comparison
from ....analysis.figures.panel import entry_words
from ....analysis.main_object import Box
from ....analysis.projections import DepthProjection
from ....analysis.provenance import with_provenance
from ....model.image import Image
from ....model.recipe import Provenance
from ....model.units import MM, NM
from ...viewer import contrast, display, layers, lineage
from ...viewer.record import (
    Direction,
    LayerData,
    content_of,
    image_of,
    is_pinned,
    layer_id,
    record_of,
    update_record,
)

_SHOWING: "weakref.WeakKeyDictionary[ViewerModel, Gallery]" = weakref.WeakKeyDictionary()
REFERENCE = "reference"

_SIGNED = {"name": "blue-black-orange", "colors": ["#3c9bff", "black", "#ff9b3c"]}


class Gallery:
    """Grid mode gives each visible layer a cell, so it lasts only until another layer arrives."""

    def __init__(self, viewer: ViewerModel, name: str) -> None:
        self._viewer, self._name = weakref.ref(viewer), name
        self._shown: list[Layer] = []
        self._hidden: list[Layer] = []
        viewer.layers.events.inserted.connect(self._on_inserted, position="first")
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def viewer(self) -> ViewerModel:
        viewer = self._viewer()
        assert viewer is not None
        return viewer

    def replace(
        self,
        group: str,
        contents: Sequence[LayerData],
        inputs: lineage.Inputs | None = None,
        owner: str | None = None,
    ) -> list[Layer]:
        """Add layers in place of the group's earlier ones, unless those were pinned.

        They are marked whenever their ``inputs`` change. Each takes over the identity of its
        namesake, so that what was measured on that is out of date, and a contrast set by hand.
        """
        close_grid(self.viewer)
        earlier = {}
        for layer in self.layers(group):
            if is_pinned(layer):
                update_record(layer, group=None)
            else:
                earlier[record_of(layer).given_name] = layer
                # A map that lies over the anatomy gets its own contrast back when it is hidden.
                layer.visible = False
                self.viewer.layers.remove(layer)
        for content in contents:
            keywords = content[1]
            update_record(
                content,
                group=f"{self._name} {group}",
                given_name=keywords["name"],
                given_limits=tuple(keywords["contrast_limits"]),
                inputs=inputs,
                scan_id=owner,
            )
            if (old := earlier.get(keywords["name"])) is not None:
                update_record(content, layer_id=record_of(old).layer_id)
                if display.has_own_contrast(old):
                    keywords["contrast_limits"] = tuple(old.contrast_limits)
        return display.add(self.viewer, *contents) if contents else []

    def layers(self, group: str) -> list[Layer]:
        tag = f"{self._name} {group}"
        return [layer for layer in self.viewer.layers if record_of(layer).group == tag]

    def show(self, layers: Sequence[Layer]) -> None:
        """Give each layer a labelled cell. The cells share the camera and the sliders."""
        viewer = self.viewer
        close_grid(viewer)
        if not layers:
            return
        for layer in viewer.layers:
            if layer.visible and layer not in layers:
                layer.visible = False
                if not content_of(layer):
                    self._hidden.append(layer)
        for layer in layers:
            layer.visible = True
            layer.name_overlay.update({"visible": True, "position": "top_left", "font_size": 9})
        self._shown, _SHOWING[viewer] = list(layers), self
        shape = -1, _columns(viewer, layers)
        viewer.canvas.grid.update({"stride": 1, "shape": shape, "spacing": 4, "enabled": True})
        viewer.layers.selection.active = layers[-1]
        display.frame(viewer, layers[-1])

    def close(self) -> None:
        viewer = self._viewer()
        if viewer is None or not self._shown:
            return
        shown, hidden, self._shown, self._hidden = self._shown, self._hidden, [], []
        viewer.canvas.grid.update({"enabled": False, "shape": (-1, -1)})
        present = [layer for layer in shown if layer in viewer.layers]
        for layer in present:
            layer.name_overlay.visible = False
            # `display` hides only layers that hold an image, which one in colours does not.
            layer.visible = layer is present[-1] and content_of(layer) is not None
        for layer in hidden:
            layer.visible = True
        if present:
            display.frame(viewer, present[-1])

    def _on_inserted(self, _: Any) -> None:
        self.close()

    def _on_removed(self, _: Any) -> None:
        if not any(layer in self.viewer.layers for layer in self._shown):
            self.close()


def _columns(viewer: ViewerModel, layers: Sequence[Layer]) -> int:
    """Return the number of columns that shows the layers largest."""
    size = np.ptp(layers[-1].extent.world[:, -2:], axis=0) + abs(layers[-1].scale[-2:])

    def zoom(columns: int) -> float:
        cells = math.ceil(len(layers) / columns), columns
        return float(np.min(np.divide(viewer.canvas.size, cells) / size))

    return max(range(1, len(layers) + 1), key=zoom)


def show_colour_bar(layer: Layer) -> None:
    """Show one small enough for a cell of the grid."""
    layer.colorbar.update({"visible": True, "size": (8, 70), "font_size": 7, "tick_length": 3})


def close_grid(viewer: ViewerModel) -> None:
    if gallery := _SHOWING.pop(viewer, None):
        gallery.close()


def show_alone(viewer: ViewerModel, layer: Layer) -> None:
    """Leave the grid for one layer, and keep the sliders where they are."""
    close_grid(viewer)
    for other in filter(content_of, viewer.layers):
        other.visible = other is layer
    layer.visible = True
    display.turn_to(viewer, layer)
    # After slicing a volume along x, a flat image would be seen edge on.
    if (image := image_of(layer)) and image.grid.ndim == 2:
        usual = tuple(range(viewer.dims.ndim))
        if set(viewer.dims.order[-2:]) != set(usual[-2:]):
            viewer.dims.order = usual
    display.frame(viewer, layer)


def results(comparison: Comparison, y_axis: Direction, provenance: Provenance) -> list[LayerData]:
    """Return the results. Those on the true scale have the same contrast limits."""
    contents, box = [], _shared_box(comparison)
    for result in comparison.results:
        if result.image is not None:
            name = _short(result.label) + " (other scale)" * (not result.quantitative)
            image = with_provenance(result.image, provenance)
            contents.append(_tagged(image, name, y_axis, box, result.quantitative))
    alike = [content[1] for content in contents if record_of(content).true_scale]
    if alike:
        # The median, so that one result gone wild does not turn the others black.
        limits = np.median([keywords["contrast_limits"] for keywords in alike], axis=0)
        for keywords in alike:
            keywords["contrast_limits"] = tuple(limits.tolist())
    return contents


def reference(comparison: Comparison, y_axis: Direction) -> list[LayerData]:
    """Return the reference, unless it is one of the results."""
    image = comparison.reference
    if image is None or image in comparison.images.values():
        return []
    content = _tagged(image, REFERENCE, y_axis, _shared_box(comparison))
    content[1].pop("colormap", None)
    return [content]


def differences(comparison: Comparison, y_axis: Direction) -> list[LayerData]:
    """Return each result less the reference, with zero black and one range for all."""
    if comparison.reference is None:
        return []
    images, box = comparison.differences(), _shared_box(comparison)
    contents = [
        _tagged(image, f"{_short(label)} - reference", y_axis, box)
        for label, image in images.items()
    ]
    reach = max(
        (
            contrast.of_image(abs(contrast.within(image.data, box or ())))[1]
            for image in images.values()
        ),
        default=1.0,
    )
    for _, keywords, _ in contents:
        keywords.update(contrast_limits=(-reach, reach), colormap=_SIGNED)
    return contents


def owner_of(layer: Layer) -> str:
    """Return the id of a layer's scan, or its own if it has none."""
    return record_of(layer).scan_id or layer_id(layer)


def scan_name(viewer: ViewerModel, layer: Layer) -> str:
    """Return the name of a layer's scan, or if it has none, of the image that it comes from."""
    first = lineage.layer_with_id(viewer, owner_of(layer))
    return lineage.scan_name(viewer, layer if first is None else first)


def frame_words(image: Image, frame: Sequence[int]) -> str:
    """Return what tells one frame from the image's others, such as ", frame 3, 850 nm"."""
    words = ""
    for axis, count, index in zip(image.axes, image.data.shape, frame, strict=False):
        if count > 1 and axis.values and (axis.name, axis.unit) == ("wavelength", "m"):
            words += f", {NM.format(axis.values[index])}"
        elif count > 1:
            words += f", {entry_words(axis, index)}"
    return words


def depth_colours(
    view: DepthProjection, frame: tuple[int, ...], depth: str, of: str, y_axis: Direction | None
) -> LayerData:
    """Return one frame in colours, with their key in its name. ``depth`` names what they show."""
    low, high = (round(MM.from_si(limit), 6) + 0.0 for limit in view.limits)
    name = f"{depth} from {low:.3g} mm (red) to {high:.3g} mm (blue) · {of}"
    flat = Image(view.maximum.data[frame], view.maximum.grid)
    _, keywords, kind = layers.picture(flat, name, y_axis)
    keywords.update(rgb=True, contrast_limits=(0, 255), metadata={})
    content: LayerData = view.rgb[frame], keywords, kind
    # The camera frames a box with an entry for each axis of the data, and y and x last.
    update_record(content, view_box=(slice(0, 1), *(slice(0, n) for n in flat.grid.shape)))
    return content


def on_true_scale(shown: list[Layer]) -> list[Layer]:
    return [layer for layer in shown if record_of(layer).true_scale]


def _shared_box(comparison: Comparison) -> Box | None:
    """The cells share one camera, so the first result's main object serves them all."""
    return next(map(layers.object_box, comparison.images.values()), None)


def _tagged(
    image: Image, name: str, y_axis: Direction, box: Box | None, true_scale: bool = True
) -> LayerData:
    content = layers.picture(image, name, y_axis, box)
    update_record(content, compared=True, true_scale=true_scale)
    return content


def _short(label: str) -> str:
    """Leave the method out of a sweep's labels, since a cell of the grid is narrow."""
    return label.split(", ", 1)[-1]
