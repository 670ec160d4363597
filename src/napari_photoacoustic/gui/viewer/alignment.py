"""Letting flat stacks and volumes share a viewer.

napari aligns axes from the last, so the wavelengths of a flat stack would share a slider with
a volume's z, and void all units. Beside a volume, such a stack becomes one plane: at z = 0,
or at the first plane of a volume stacked from slices.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...model.lazy import with_axis
from ...model.units import MM
from . import slicing
from .record import LayerData, content_of, image_of


def align(viewer: ViewerModel, contents: Sequence[LayerData]) -> list[LayerData]:
    """Adapt the open layers, and return the contents adapted. napari warns if it is done later."""
    images = map(image_of, [*viewer.layers, *contents])
    volumes = [image for image in images if image and image.grid.ndim == 3]
    if not volumes:
        return list(contents)
    grid = volumes[-1].grid
    thickness = MM.from_si(grid.spacing[0])
    # Bed positions may be far from 0, which would leave most of the z slider empty.
    level = MM.from_si(grid.origin[0]) if "selection" in volumes[-1].recipe else 0.0
    z = {"scale": thickness, "translate": level, "axis_labels": "z", "units": "mm"}

    if flat := [layer for layer in viewer.layers if _is_flat_stack(layer, layer.ndim)]:
        with slicing.at_once(viewer):
            _add_z(flat, z)
    return [
        (with_axis(data, -3), keywords | _with_z(keywords, z), kind)
        if _is_flat_stack((data, keywords, kind), data.ndim)
        else (data, keywords, kind)
        for data, keywords, kind in contents
    ]


def _add_z(flat: Sequence[Layer], z: Mapping[str, Any]) -> None:
    changes = [_with_z({name: getattr(layer, name) for name in z}, z) for layer in flat]
    for layer in flat:
        # A hidden layer would keep the extent of its old data, and then fail to draw.
        visible, layer.visible = layer.visible, True
        layer.data = with_axis(layer.data, -3)
        layer.visible = visible
    # Units come last, and for all layers in a row: until then they agree in the old way.
    for name in z:
        for layer, change in zip(flat, changes, strict=True):
            setattr(layer, name, change[name])


def _is_flat_stack(layer: Layer | LayerData, ndim: int) -> bool:
    content = content_of(layer)
    return content is not None and 2 < ndim == len(content.axes) + 2


def _with_z(keywords: Mapping[str, Any], z: Mapping[str, Any]) -> dict[str, Any]:
    return {name: (*keywords[name][:-2], entry, *keywords[name][-2:]) for name, entry in z.items()}
