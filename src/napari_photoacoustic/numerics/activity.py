"""Where in a record something happens, block by block."""

import math

import numpy as np

from ..model.lazy import frames_of, index_of
from .compiled import compiled

PROBED_FRAMES = 4


def probe_frames(signals: np.ndarray) -> np.ndarray:
    """Return a few frames spread over a scan, as ``(frame, detector, sample)``."""
    leading = signals.shape[:-2]
    count = int(np.prod(leading))
    picks = np.unique(np.linspace(0, count - 1, PROBED_FRAMES).round().astype(int))
    return np.stack(list(frames_of(signals, [index_of(pick, leading) for pick in picks])))


def blocks(signals: np.ndarray, count: int) -> np.ndarray:
    """Split the last axis into about ``count`` equal blocks, dropping the few samples left over."""
    samples = signals.shape[-1]
    length = min(max(samples // count, 4), samples)
    return signals[..., : samples // length * length].reshape(*signals.shape[:-1], -1, length)


def activity(blocked: np.ndarray) -> np.ndarray:
    """Return how much each block departs from a straight line, which offset and drift follow."""
    stack = blocked.reshape(-1, *blocked.shape[-2:])
    busy = np.empty(stack.shape[:2], blocked.dtype)
    _deviations(stack, True, busy)
    return busy.reshape(blocked.shape[:-1])


def spread_of(traces: np.ndarray) -> np.ndarray:
    """Return the standard deviation along the last axis, without a temporary array."""
    stack = traces.reshape(-1, 1, traces.shape[-1])
    spread = np.empty(stack.shape[:2], traces.dtype)
    _deviations(stack, False, spread)
    return spread.reshape(traces.shape[:-1])


@compiled
def _deviations(stack: np.ndarray, from_line: bool, found: np.ndarray) -> None:
    n = stack.shape[2]
    ramp, block = np.empty(n), np.empty(n)
    for k in range(n):
        ramp[k] = (k - (n - 1) / 2) * math.sqrt(12 / max(n**3 - n, 1)) * from_line
    for i in range(stack.shape[0]):
        for j in range(stack.shape[1]):
            total = slope = squares = 0.0
            for k in range(n):
                block[k] = stack[i, j, k] - stack[i, j, 0]
            for k in range(n):
                total += block[k]
                slope += block[k] * ramp[k]
                squares += block[k] ** 2
            found[i, j] = math.sqrt(max(squares - total**2 / n - slope**2, 0) / n)
