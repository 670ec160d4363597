"""Any layer's pixels as an `Image`, where the layer's scale, translate and units put them."""

import numpy as np
from napari.layers import Layer

from ..model.errors import InputError
from ..model.grid import Grid
from ..model.image import Image
from ..model.lazy import is_lazy
from .layers import image_of


def has_lengths(layer: Layer) -> bool:
    """Tell whether the layer's y and x are in physical units."""
    return all(unit.is_compatible_with("m") for unit in layer.units[-2:])


def pixels(layer: Layer) -> np.ndarray:
    """Return a copy of the values, which painting can no longer change. Colours turn grey."""
    data = np.array(layer.data[0] if layer.multiscale else layer.data, dtype=np.float32)
    return data[..., :3].mean(axis=-1) if getattr(layer, "rgb", False) else data


def placement(layer: Layer) -> tuple[np.ndarray, np.ndarray]:
    """Return the first pixel's position and the signed pixel sizes, in the layer's units."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = np.array([layer.data_to_world(row) for row in np.eye(layer.ndim)]) - origin
    sizes = np.diag(steps)
    if abs(steps - np.diag(sizes)).max() > 1e-6 * abs(sizes).min():
        raise InputError(
            f"The layer {layer.name!r} is rotated or sheared, so its pixels are not on a grid "
            "along x and y. Reset its transform."
        )
    return origin, sizes


def as_image(layer: Layer) -> Image:
    """Return the layer in metres. It is a volume if its third axis from the end is a length."""
    if not has_lengths(layer):
        raise InputError(
            f"The layer {layer.name!r} has no physical units, so it is not known where its pixels "
            'are. Set its scale, translate and units, such as layer.units = ("mm", "mm").'
        )
    # A lazy stack cannot be painted on, and may not fit in memory.
    data = layer.data if is_lazy(layer.data) else pixels(layer)
    origin, sizes = placement(layer)
    ndim = 3 if layer.ndim > 2 and layer.units[-3].is_compatible_with("m") else 2
    made_from = image_of(layer)
    if made_from and made_from.grid.ndim < ndim and data.shape[-3] == 1:
        data, ndim = made_from.data if is_lazy(data) else data[..., 0, :, :], 2
    metres = np.array([(1 * unit).m_as("m") for unit in layer.units[-ndim:]])
    image = on_grid(data, origin[-ndim:] * metres, sizes[-ndim:] * metres)
    if made_from and made_from.data.shape == data.shape:
        return Image(image.data, image.grid, axes=made_from.axes)
    return image


def on_grid(data: np.ndarray, origin: np.ndarray, sizes: np.ndarray) -> Image:
    """Return an image, reversing each axis whose pixel size is negative."""
    spans = []
    for axis in range(-1, -len(sizes) - 1, -1):
        count = data.shape[axis]
        first, last = sorted((origin[axis], origin[axis] + sizes[axis] * (count - 1)))
        spans.append((first, last, count))
        if sizes[axis] < 0:
            data = np.flip(data, axis)
    return Image(data, Grid(*spans))
