"""Contrast limits that a few extreme values do not spoil."""

from typing import Any

import numpy as np

from ...model.lazy import is_lazy

_MOST_VALUES = 300_000


def of_signals(signals: np.ndarray) -> tuple[float, float]:
    """Return limits that leave out the laser spike and dead channels."""
    values = _some(signals)
    low, high = np.percentile(values, [1, 99])
    return _apart(low, high) if low < high else _apart(values.min(), values.max())


def of_image(data: np.ndarray) -> tuple[float, float]:
    """Return limits that show absorbers bright on black. Negative pressure is an artefact."""
    values = _some(data)
    lowest, highest = extremes(data)
    if highest <= 0:
        return lowest, highest
    # A small source in an empty field lies wholly above any percentile.
    high = max(np.percentile(values, 99.8), highest / 5)
    return _apart(lowest if 0 < lowest < high else 0.0, high)


def of_volume(data: np.ndarray, may_be_signed: bool) -> tuple[float, float]:
    """Return limits that suit both slices and a maximum projection."""
    # Most of a volume is empty, so its own percentiles are those of the background.
    data = _shown_first(data)
    low, high = of_image(data.max(axis=-3))
    lowest = extremes(data)[0]
    if may_be_signed and 0 < high < -2 * lowest:
        return -high, high
    return min(max(lowest, 0.0), low), high


def extremes(data: np.ndarray) -> tuple[float, float]:
    """Return the range for the contrast slider."""
    data = _shown_first(data)
    low, high = float(data.min()), float(data.max())
    if not np.isfinite([low, high]).all():
        values = _some(data)
        low, high = values.min(), values.max()
    return _apart(low, high)


def within(data: Any, box: tuple[slice, ...]) -> np.ndarray:
    """Return a box of each frame that the limits are judged by."""
    frames: Any = _shown_first(data)
    return frames[(..., *box)]


def _shown_first(data: Any) -> np.ndarray:
    """Return only the first frame of a lazy stack, since the others may never be computed."""
    return data[(slice(1),) * len(data.leading)] if is_lazy(data) else data


def _some(data: np.ndarray) -> np.ndarray:
    data = _shown_first(data)
    if data.size > _MOST_VALUES:
        # A fixed stride could fall in step with the rows and see a single column.
        picks = np.random.default_rng(0).integers(data.size, size=_MOST_VALUES)
        data = data[np.unravel_index(picks, data.shape)]
    values = data[np.isfinite(data)].astype(float)
    return values if values.size else np.zeros(1)


def _apart(low: float, high: float) -> tuple[float, float]:
    return float(low), float(high if high > low else low + max(abs(low), 1.0))
