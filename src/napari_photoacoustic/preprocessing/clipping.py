"""Signals that were too strong for the amplifier or the digitiser."""

import numpy as np


def clipped_channels(frames: np.ndarray) -> np.ndarray:
    """Return which channels of ``(frame, detector, sample)`` signals stick at a limit."""
    found = np.zeros(frames.shape[1], bool)
    for frame in frames:
        highest, lowest = frame.max(axis=1), frame.min(axis=1)
        found |= _at_limit(frame, highest, lowest) | _at_limit(frame, lowest, highest)
    return found


def describe_clipping(clipped: np.ndarray) -> str:
    return (
        f"The signals are clipped in {clipped.sum()} of {len(clipped)} channels, so the brightest "
        "absorbers read too low. Record again with less gain or less light."
    )


def _at_limit(frame: np.ndarray, extreme: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """Find the traces whose ``extreme`` is a limit: it recurs, and the trace runs into it."""
    stuck = frame == extreme[:, None]
    counts = np.count_nonzero(stuck, axis=1)
    values, inverse, repeats = np.unique(extreme, return_inverse=True, return_counts=True)
    # A limit shows as a flat top, or as the same extreme in many channels.
    rows = np.flatnonzero(((counts >= 3) | (repeats[inverse] >= 8)) & (extreme != opposite))
    found = np.zeros(len(frame), bool)
    # The silence around a pulse of one sign is an extreme too, but fills much of the record.
    rows = rows[counts[rows] < frame.shape[1] / 4]
    if len(rows) == 0:
        return found
    gap = abs(frame[rows] - extreme[rows, None])
    arrivals = stuck[rows, 1:] & ~stuck[rows, :-1]
    steepest = (gap[:, :-1] * arrivals).max(axis=1)
    # Rounding to whole counts flattens a gentle top, but leaves it in small steps.
    count = 1.0 if (frame[rows] == np.round(frame[rows])).all() else 0.0
    steep = steepest > np.maximum(4 * count, 1e-3 * abs(extreme - opposite)[rows])
    flat = steep & (counts[rows] >= 3)
    # By chance, the values just below a shared extreme are about as common as it is.
    near = np.count_nonzero((gap > 0) & (gap <= 3 * count), axis=1)
    shared = np.bincount(inverse[rows], counts[rows] - 3.0 * near, len(values)) >= 8
    outermost = extreme[rows] == (
        extreme.max() if extreme[rows[0]] > opposite[rows[0]] else extreme.min()
    )
    rows = rows[flat | (steep & shared[inverse[rows]] & outermost)]
    # A symmetric simulation has equal extremes too, but all at the same time.
    found[rows] = len(np.unique(stuck[rows].argmax(axis=1))) >= 2
    return found
