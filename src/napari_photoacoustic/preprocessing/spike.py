"""The burst that the laser leaves in every channel as it fires."""

import numpy as np

from ..model.scan import Scan
from .simultaneous import may_touch_skin
from .step import Step

# Pick-up starts with the pulse. Anything later may be sound, however sudden.
_LATEST_ONSET = 24
_SETTLED = 8
# Sound needs longer than this, in seconds, to cross a probe's own lens and matching layers.
_THROUGH_LENS = 1e-7


def laser_spike(scan: Scan, probe: np.ndarray, forced: bool) -> Step | None:
    """Hold the samples up to the end of the burst at the level that follows it."""
    end = _burst_end(scan, probe.reshape(-1, probe.shape[-1]), forced)
    if end is None:
        return None

    def blank(signals: np.ndarray) -> np.ndarray:
        signals[..., :end] = np.median(signals[..., end : end + _SETTLED], axis=-1, keepdims=True)
        return signals

    summary = f"Blanked the laser spike in the first {end} samples"
    return Step("laser_spike", summary, blank, {"samples": end})


def _burst_end(scan: Scan, traces: np.ndarray, forced: bool) -> int | None:
    pulse = round(-scan.start_time * scan.sampling_rate)
    width = np.ptp(scan.geometry.positions, axis=0).max()
    allowed = min(_LATEST_ONSET, int(0.05 * width * scan.sampling_rate / scan.speed_of_sound) + 1)
    onset = max(pulse, 0) + 4 * _LATEST_ONSET if forced else pulse + allowed
    window = min(max(pulse, 0) + traces.shape[1] // 4, traces.shape[1] - _SETTLED - 1)
    if onset < 1 or window < 2 * _SETTLED:
        return None

    some = traces[:: len(traces) // 64 + 1]
    jumps = abs(np.diff(some))
    common = np.median(jumps[:, :window], axis=0)
    start, quiet = int(common[:onset].argmax()), np.percentile(common, 25)
    if common[start] <= 8 * quiet:
        return None
    loud = common > max(0.02 * common[start : start + _SETTLED].max(), 2 * quiet)
    settled = np.convolve(loud[start:], np.ones(_SETTLED), "valid") == 0
    if window - start < _SETTLED or not settled.any():
        return None
    end = start + int(settled.argmax()) + 1
    if forced:
        return end

    # Sound from an absorber beside the detectors leaves the level changed; pick-up does not.
    left_behind = np.median(abs(some[:, end] - np.median(some, axis=1)))
    returns = left_behind < 0.2 * np.median(np.ptp(some[:, : end + 1], axis=1))
    matters = common[:end].max() > 0.2 * np.median(jumps[:, end:].max(axis=1))
    if may_touch_skin(scan) and _may_be_skin(scan, some[:, : end + 1], start - pulse):
        return None
    return end if returns and matters else None


def _may_be_skin(scan: Scan, burst: np.ndarray, delay: int) -> bool:
    """Tell whether a burst that is steepest ``delay`` samples after the pulse can be sound.

    Sound has passed the detector and the digitiser's filter, so it takes some samples to rise.
    """
    if delay < max(_THROUGH_LENS * scan.sampling_rate, 2):
        return False
    common = np.median(burst - burst[:, -1:], axis=0)
    size = abs(common) / (abs(common).max() or 1)
    rise = (size > 0.5).argmax() - (size > 0.05).argmax()
    return bool(rise > 0 and abs(np.diff(common)).max() < abs(common).max())
