"""Channels that record nothing, or nothing but noise."""

import numpy as np
import scipy

from ..model.scan import Scan
from ..numerics.activity import activity, blocks, spread_of
from .step import Step

_WEAK = 0.15
_NOISY = 8.0


def dead_channels(scan: Scan, probe: np.ndarray, forced: bool) -> Step | None:
    """Mark such channels, so that reconstruction leaves them out, and show them as zeros."""
    strength = spread_of(probe).max(axis=0)
    if not strength.any():
        return None
    usual = np.median(strength[strength > 1e-6 * strength.max()])
    noisy = _noisy(probe, usual)
    found = np.flatnonzero(noisy | _silent(scan, probe, strength, usual, noisy)).tolist()
    dead = sorted({*found, *scan.dead_channels})
    if len(dead) in (len(scan.dead_channels), scan.geometry.count):
        return None

    def clear(signals: np.ndarray) -> np.ndarray:
        signals[..., dead, :] = 0
        return signals

    listed = ", ".join(map(str, dead[:12])) + (", …" if len(dead) > 12 else "")
    summary = f"Left out {len(dead)} dead channel{'s' * (len(dead) > 1)}: {listed}"
    return Step("dead_channels", summary, clear, {"channels": dead}, {"dead_channels": dead})


def _noisy(probe: np.ndarray, usual: float) -> np.ndarray:
    jitter = activity(blocks(np.diff(probe), 16))
    noise = np.median(jitter.min(axis=-1), axis=0)
    return (noise > _NOISY * np.median(noise[noise > 0] if noise.any() else 0)) & (
        noise > usual / 2
    )


def _silent(
    scan: Scan, probe: np.ndarray, strength: np.ndarray, usual: float, noisy: np.ndarray
) -> np.ndarray:
    """Find the channels that miss a sound which their nearest live neighbour heard."""
    weak = strength < _WEAK * usual
    live = np.flatnonzero(~weak & ~noisy)
    if not weak.any() or len(live) == 0:
        return np.zeros_like(weak)
    positions = scan.geometry.positions
    distance, nearest = scipy.spatial.KDTree(positions[live]).query(positions)
    neighbour = live[nearest]
    heard = abs(probe).max(axis=0).argmax(axis=-1)[neighbour]
    delay = distance * scan.sampling_rate / scan.speed_of_sound
    # A sound that would have reached the channel outside the record proves nothing.
    due = (heard + delay < probe.shape[-1] - 1) & (heard > 0)
    return weak & due & (strength < _WEAK * strength[neighbour])
