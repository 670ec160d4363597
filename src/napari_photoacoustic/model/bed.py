"""Which frames were taken at the same position of the bed."""

import numpy as np

# A stage at rest reports positions that differ by up to this, in m.
JITTER = 20e-6


def stops(positions: np.ndarray) -> list[np.ndarray]:
    """Return the indices of the frames at each position, from the lowest position up.

    >>> [stop.tolist() for stop in stops(np.array([2e-3, 2.001e-3, 1e-3]))]
    [[2], [0, 1]]
    """
    order = np.argsort(positions, kind="stable")
    if np.ptp(positions) <= JITTER:
        return [np.sort(order)]
    gaps = np.diff(positions[order])
    # Steps finer than the jitter are still steps if there are no larger ones, or if they add up.
    moved = gaps > min(JITTER, 0.1 * gaps.max())
    if any(np.ptp(positions[stop]) > 2 * JITTER for stop in _split(order, moved)):
        moved = gaps > 0
    return _split(order, moved)


def _split(order: np.ndarray, moved: np.ndarray) -> list[np.ndarray]:
    return [np.sort(stop) for stop in np.split(order, np.flatnonzero(moved) + 1)]
