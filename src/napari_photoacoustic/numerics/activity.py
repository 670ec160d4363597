"""Where in a record something happens, block by block."""

import numpy as np

_PROBED_FRAMES = 4


def probe_frames(signals: np.ndarray) -> np.ndarray:
    """Return a few frames spread over a scan, as ``(frame, detector, sample)``."""
    leading = signals.shape[:-2]
    count = int(np.prod(leading))
    picks = np.unique(np.linspace(0, count - 1, _PROBED_FRAMES).round().astype(int))
    return np.stack([signals[np.unravel_index(pick, leading)] for pick in picks])


def blocks(signals: np.ndarray, count: int) -> np.ndarray:
    """Split the last axis into about ``count`` equal blocks, dropping the few samples left over."""
    samples = signals.shape[-1]
    length = min(max(samples // count, 4), samples)
    return signals[..., : samples // length * length].reshape(*signals.shape[:-1], -1, length)


def activity(blocked: np.ndarray) -> np.ndarray:
    """Return how much each block departs from a straight line, which offset and drift follow."""
    ramp = np.linspace(-1, 1, blocked.shape[-1], dtype=blocked.dtype)
    centred = blocked - blocked.mean(axis=-1, keepdims=True)
    centred -= (centred @ ramp / (ramp @ ramp))[..., None] * ramp
    return np.sqrt(np.einsum("...i,...i", centred, centred) / len(ramp))
