"""The ``omero`` block of an OME-Zarr store: the channels' names, colours and contrast."""

import colorsys
import math
from typing import Any

import numpy as np

from ...model.units import NM
from ..paths import one_line
from ..scanners.metadata import wavelength_axis
from .ome_zarr import Store

# The contrast is taken from about so many frames, on the finest level with at most so many pixels.
_FRAMES, _MOST_PIXELS = 32, 2**23
# Viewers add up the channels that are on, and more than a few make white.
_MOST_ACTIVE = 3


def omero(store: Store, name: str) -> dict[str, Any]:
    """Describe a written store's channels. They share one contrast, and so can be compared."""
    count, (low, high) = store.frames.sizes.get("c", 1), _range(store)
    # Absorbers are positive, so what is below zero is left black.
    window = {"min": low, "max": high, "start": 0.0 if low < 0 < high else low, "end": high}
    active = np.linspace(0, count - 1, min(count, _MOST_ACTIVE)).round()
    ranks = _ranks(store, count)
    channels = [
        {
            "label": label,
            "color": _colour(ranks[index], count),
            "active": bool(index in active),
            "window": window,
            "coefficient": 1.0,
            "family": "linear",
            "inverted": False,
        }
        for index, label in enumerate(_labels(store, name))
    ]
    grid = store.saved.grid
    defaults = {
        "defaultT": 0,
        "defaultZ": grid.shape[0] // 2 if grid.ndim == 3 else 0,
        "model": "color" if count > 1 else "greyscale",
    }
    return {"name": name, "channels": channels, "rdefs": defaults}


def _labels(store: Store, name: str) -> list[str]:
    if (place := wavelength_axis(store.saved.axes)) is None:
        return [name]
    axis = store.saved.axes[place]
    if axis.values is None:
        return [f"wavelength {index}" for index in range(store.saved.shape[place])]
    return [
        NM.format(value) if axis.unit == "m" else one_line(f"{value:g} {axis.unit}").strip()
        for value in axis.values
    ]


def _ranks(store: Store, count: int) -> list[int]:
    """Return each channel's place among the wavelengths, from the shortest."""
    place = wavelength_axis(store.saved.axes)
    values = None if place is None else store.saved.axes[place].values
    return list(range(count)) if values is None else np.argsort(np.argsort(values)).tolist()


def _colour(index: int, count: int) -> str:
    """Return white for a single channel, and otherwise a hue from blue for the first to red."""
    rgb = colorsys.hsv_to_rgb(2 / 3 * (1 - index / (count - 1)), 1, 1) if count > 1 else (1, 1, 1)
    return "".join(f"{round(255 * part):02X}" for part in rgb)


def _range(store: Store) -> tuple[float, float]:
    small = (i for i, level in enumerate(store.levels) if math.prod(level.shape) <= _MOST_PIXELS)
    array, sizes = store.array(next(small, len(store.levels) - 1)), store.frames.sizes
    times, channels = sizes.get("t", 1), sizes.get("c", 1)
    low, high = math.inf, -math.inf
    for time in np.linspace(0, times - 1, min(times, max(_FRAMES // channels, 2))).astype(int):
        for channel in range(channels):
            place = tuple({"t": int(time), "c": channel}[letter] for letter in sizes)
            values = np.asarray(array[place])
            values = abs(values) if values.dtype.kind == "c" else values
            if (finite := values[np.isfinite(values)]).size:
                low, high = min(low, float(finite.min())), max(high, float(finite.max()))
    if low < high:
        return low, high
    # A viewer needs a range, even for an even image.
    return (min(low, 0.0), max(high, 0.0)) if math.isfinite(low) and low else (0.0, 1.0)
