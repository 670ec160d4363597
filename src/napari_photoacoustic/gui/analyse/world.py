"""Between a layer's indices, the viewer's sliders and metres."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...model.image import Image
from ..layer_images import has_lengths


def metres_per_unit(layer: Layer, beside: Layer) -> np.ndarray:
    """Return the size of each axis's unit. napari draws a layer without any in those beside it."""
    fallback = beside.units[-1] if not has_lengths(layer) else layer.units[-1]
    units = (unit if unit.is_compatible_with("m") else fallback for unit in layer.units)
    return np.array([(1 * unit).m_as("m") for unit in units])


def to_metres(layer: Layer, beside: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the offset that take rows of the layer's indices to metres."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = np.array([layer.data_to_world(row) for row in np.eye(layer.ndim)]) - origin
    sizes = metres_per_unit(layer, beside)
    return steps * sizes, origin * sizes


def world_unit(viewer: ViewerModel, layer: Layer) -> float:
    """Return the sliders' unit of length in metres."""
    units = viewer.layers.units
    unit = units[-1] if units and units[-1].is_compatible_with("m") else layer.units[-1]
    return float((1 * unit).m_as("m"))


def current_frame(viewer: ViewerModel, layer: Layer, image: Image) -> tuple[int, ...]:
    """Return the indices of the image's leading axes at which the sliders stand."""
    count = len(image.axes)
    point = np.array(viewer.dims.point[-layer.ndim :][:count])
    index = np.round((point - layer.translate[:count]) / layer.scale[:count])
    return tuple(np.clip(index, 0, np.array(image.data.shape[:count]) - 1).astype(int).tolist())


def overlay_keywords(image: Image) -> dict[str, Any]:
    """Return what gives a layer the image's pixels, in mm, for all frames alike."""
    return {
        "scale": np.multiply(image.grid.spacing, 1e3),
        "translate": np.multiply(image.grid.origin, 1e3),
        "units": ("mm",) * image.grid.ndim,
        "axis_labels": ("z", "y", "x")[-image.grid.ndim :],
    }
