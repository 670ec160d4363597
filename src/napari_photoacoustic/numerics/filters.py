"""Filters along the last axis, applied in the frequency domain."""

import math

import numpy as np

from ..model.errors import InputError, advice
from ..model.units import MHZ
from . import fft
from .parallel import in_parallel

# A band's lower edge is the gentler, since its ringing is as wide as the object.
_HIGH_PASS_ORDER, _LOW_PASS_ORDER = 3, 6
# Traces are filtered in blocks that fit the cache, and whose shape repeats.
_BLOCK_BYTES = 1 << 18


def padded_length(samples: int) -> int:
    """Return an FFT length at which the two ends of a record do not meet."""
    return int(fft.next_fast_len(2 * samples, real=True))


def working_type(signals: np.ndarray) -> np.dtype:
    """Return the floating-point type that loses nothing of ``signals``."""
    return np.result_type(signals.dtype, np.float32)


def apply_response(signals: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Filter by a ``response`` given at the real FFT frequencies of `padded_length`.

    The record is continued by its end values, so that its ends are not filtered as steps.
    """
    samples, dtype = signals.shape[-1], working_type(signals)
    length, traces = padded_length(samples), signals.reshape(-1, samples)
    gains = (response / length).astype(np.result_type(dtype, np.complex64))
    blend = np.cos(np.linspace(0, np.pi / 2, length - samples, dtype=dtype)) ** 2
    filtered = np.empty(traces.shape, dtype)
    rows = 8 * max(_BLOCK_BYTES // (8 * length * dtype.itemsize), 1)

    def filter_blocks(first: int, stop: int) -> None:
        room = np.empty((rows, length), dtype)
        for row in range(first * rows, stop * rows, rows):
            block = traces[row : row + rows]
            padded = room[: len(block)]
            padded[:, :samples] = block
            start, end = padded[:, [0]], padded[:, [samples - 1]]
            np.add((end - start) * blend, start, out=padded[:, samples:])
            spectrum = fft.rfft(padded, overwrite_x=True)
            spectrum *= gains
            fft.irfft(spectrum, length, norm="forward", overwrite_x=True, out=padded)
            filtered[row : row + rows] = padded[:, :samples]

    in_parallel(filter_blocks, math.ceil(len(traces) / rows), 10 * len(traces) * length)
    return filtered.reshape(signals.shape)


def band_response(samples: int, rate: float, low: float | None, high: float | None) -> np.ndarray:
    """Return Butterworth gains without their phase, 3 dB down at the edges."""
    nyquist = rate / 2
    if (edge := max(low or 0, high or 0)) > nyquist:
        raise InputError(
            f"The band reaches {MHZ.format(edge)}, but the samples hold nothing above "
            f"{MHZ.format(nyquist)}, half the sampling rate. Lower the band."
        )
    if high is not None and high < rate / samples:
        raise InputError(
            f"The band ends at {high:g} Hz, less than one cycle in the record, so nothing would "
            "be left.",
            advice("units", "Was it given in MHz instead of Hz?"),
        )
    frequencies = fft.rfftfreq(padded_length(samples), 1 / rate)
    response = np.ones_like(frequencies)
    if low:
        response *= np.sqrt(1 - 1 / (1 + (frequencies / low) ** (2 * _HIGH_PASS_ORDER)))
    if high:
        response /= np.sqrt(1 + (frequencies / high) ** (2 * _LOW_PASS_ORDER))
    return response


def gaussian_response(samples: int, width: float) -> np.ndarray:
    """Return the gains of smoothing with a Gaussian whose standard deviation is in samples."""
    return np.exp(-((2 * np.pi * fft.rfftfreq(padded_length(samples)) * width) ** 2) / 2)


def hilbert_response(samples: int) -> np.ndarray:
    response = np.full(padded_length(samples) // 2 + 1, -1j)
    response[0] = 0
    return response


def hilbert(signals: np.ndarray) -> np.ndarray:
    """Return the imaginary part of the analytic signal."""
    return apply_response(signals, hilbert_response(signals.shape[-1]))
