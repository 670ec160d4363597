"""The size of the finest detail in the signals."""

import numpy as np
from scipy import fft

_SEGMENT, _TRACES = 64, 256
# The slope of a Gaussian ball's sound has the power k⁴ exp(-k²σ²), which falls to a hundredth
# of its peak at kσ = 3.3, and has its mean at kσ = 1.5.
_SHARE, _PHASE, _MEAN_PHASE = 0.01, 3.3, 1.5
# The noise is known to a few per cent, so a third more than it is signal.
_ABOVE_NOISE = 0.33


def finest_width(traces: np.ndarray) -> float:
    """Return the standard deviation, in samples, of a Gaussian as fine as the signals' detail.

    Signals that show nothing above their noise are taken to be as fine as their samples.
    """
    finest = _PHASE / np.pi
    traces = traces.reshape(-1, traces.shape[-1])
    if traces.shape[1] <= _SEGMENT:
        return finest
    slopes = np.diff(traces[:: len(traces) // _TRACES + 1].astype(float))
    segments = np.lib.stride_tricks.sliding_window_view(slopes, _SEGMENT, axis=1)
    spectra = fft.rfft(segments[:, :: _SEGMENT // 2] * np.hanning(_SEGMENT))
    power, k = (abs(spectra) ** 2).mean(axis=(0, 1))[1:], 2 * np.pi * fft.rfftfreq(_SEGMENT)[1:]
    # White noise has this spectrum once it is differenced, and is all there is at the top.
    white = np.sin(k / 2) ** 2
    noise = white * np.median((power / white)[-4:])
    signal = power - noise
    present = (signal > _SHARE * signal.max()) & (signal > _ABOVE_NOISE * noise)
    if not present.any():
        return finest
    # A narrow band ends sooner than a Gaussian's does, but it rings, and its crests are narrow.
    mean = np.average(k[present], weights=signal[present])
    return float(min(_PHASE / k[present].max(), max(_MEAN_PHASE / mean, finest)))
