"""A map of the speed of sound, laid onto the nodes of the wave solver."""

import numpy as np

from ...model.errors import InputError
from ...model.grid import Grid
from ...model.maps import Map
from ...numerics.calculus import along_axes
from ..declaration import Problem

_WIDEST_RATIO = 5.0


def relative_speed(speed_map: Map, problem: Problem, nodes: Grid) -> np.ndarray:
    """Return the speed at each node, as a multiple of the scan's."""
    grid, values = speed_map.grid or problem.grid, speed_map.values
    if speed_map.grid is None and np.squeeze(values).shape == tuple(n for n in grid.shape if n > 1):
        values = values.reshape(grid.shape)
    if values.shape != grid.shape or grid.ndim != nodes.ndim:
        raise InputError(
            f"speed_map has the shape {values.shape}, but the grid has {problem.grid.shape}. "
            "Give an array of that shape, or an Image with as many dimensions."
        )
    ratio = values / problem.speed_of_sound
    if not 1 / _WIDEST_RATIO <= ratio.min() <= ratio.max() <= _WIDEST_RATIO:
        raise InputError(
            f"speed_map runs from {values.min():g} to {values.max():g}, far from the scan's speed "
            f"of {problem.speed_of_sound:g}. Give speeds in the same unit at every pixel."
        )
    # Tents as wide as the coarser spacing interpolate a coarse map and average a fine one.
    weights = []
    for at, pixels, pixel, pitch in zip(
        nodes.coordinates, grid.coordinates, grid.spacing, nodes.spacing, strict=True
    ):
        width, beyond = max(pixel, pitch), int(pitch / pixel) + 1
        padded = pixels[0] + pixel * np.arange(-beyond, len(pixels) + beyond)
        tents = np.maximum(1 - abs(at[:, None] - padded) / width, 0)
        tents /= np.maximum(tents.sum(axis=1, keepdims=True), 1e-12)
        weights.append(tents[:, beyond:-beyond])
    if not all(tents.any() for tents in weights):
        raise InputError(f"speed_map lies on {grid}, away from the detectors. Check its units.")
    # Travel times add up, so it is the slowness that is averaged.
    return 1 / (1 + along_axes(weights, 1 / ratio - 1))
