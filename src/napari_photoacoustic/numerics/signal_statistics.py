"""Where in a record something happens, and how fine its detail is."""

import math

import numpy as np
from scipy import fft

from ..model.lazy import frames_of, index_of
from .jit import compiled
from .time_operators import ramp

PROBED_FRAMES = 4
# Traces to average, which leaves a spectrum that varies by 6%, and bands in which to estimate its
# noise.
_TRACES, _BANDS = 256, 16
# What may lie beyond the bandwidth, as a share of a small absorber's peak in the image.
_NEGLIGIBLE = 0.05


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


def loudest_traces(frame: np.ndarray) -> np.ndarray:
    """Return the traces with the widest swing. In a raster, few may hear the object at all."""
    swing = frame.max(axis=1).astype(float) - frame.min(axis=1)
    return frame[np.argsort(swing, kind="stable")[-_TRACES:]].astype(float)


def bandwidth(traces: np.ndarray, derivatives: int) -> float:
    """Return the frequency, in radians a sample, up to which the traces form the image.

    The image is a sum over that many ``derivatives`` of them. White noise does not count, so
    traces that hold nothing else give zero.
    """
    samples = traces.shape[1]
    ends = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    # The taper keeps the cut ends from looking like sharp edges.
    taper = ramp(ramp(ends / (0.2 * samples)))
    spectra = fft.rfft((traces - traces.mean(axis=1, keepdims=True)) * taper)
    power = (abs(spectra) ** 2).mean(axis=0)
    # Noise reaches four deviations above its mean at about one frequency in a thousand.
    noise = _noise_power(traces, power, taper) * (1 + 4 / np.sqrt(len(traces)))
    frequencies = 2 * np.pi * fft.rfftfreq(samples)
    shares = (np.sqrt(np.maximum(power - noise, 0)) * frequencies**derivatives).cumsum()
    return float(frequencies[np.searchsorted(shares, (1 - _NEGLIGIBLE) * shares[-1])])


def _noise_power(traces: np.ndarray, power: np.ndarray, taper: np.ndarray) -> float:
    """Return the power of white noise at each frequency.

    The quietest band tells it, unless pulses of a sample or two fill every band. Then the quiet
    between the pulses does.
    """
    bands = np.array_split(power[1:], min(_BANDS, len(power) - 1))
    # The quietest band lies some three deviations below the mean.
    in_band = min(band.mean() for band in bands) * (1 + 3 / np.sqrt(len(traces) * len(bands[-1])))
    # Half of all normal values lie within 0.67 deviations, and differences double the variance.
    variance = (np.median(abs(np.diff(traces)), axis=1) ** 2).mean() / (2 * 0.67**2)
    return float(min(in_band, 1.1 * variance * (taper**2).sum()))
