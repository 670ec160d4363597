"""The spectral correction for a ring with openings.

An opening spoils the sector of the image's spectrum that points at it. The image is real, so
the opposite sector, conjugated, can take its place (Eller, Hoskins and Kunyansky, 2020).

Used alone, that would discard the detectors beside the opening, which in tissue hear their own
side far better than the opposite ones do. So the mended spectrum only predicts the missing
traces, and every measured trace then counts as it would on a full ring.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics import fft
from ...numerics.detectors.angular_series import EvenAngles
from ...numerics.detectors.quadrature import around_ring
from ...numerics.detectors.spacing import find_holes, usual_gap
from ...numerics.time_operators import ramp

# An opening also spoils nearby directions, for objects off the centre: up to 0.7 radii here.
_CLEAR = np.pi / 4
_BLEND = np.pi / 12


@dataclass(frozen=True)
class Openings:
    """The angles at which a ring's openings start, their widths, and the detectors' spacing."""

    starts: np.ndarray
    widths: np.ndarray
    pitch: float

    @classmethod
    def of(cls, angles: np.ndarray) -> "Openings | None":
        order, gaps = around_ring(angles)
        holes = find_holes(gaps)
        return (
            cls(angles[order][holes], gaps[holes], usual_gap(gaps, holes)) if holes.any() else None
        )


class ArcCompletion:
    """``multiplier`` takes the signals' orders 0, 1, ... to the spectrum's, at each ``λR``."""

    def __init__(
        self, openings: Openings, even: EvenAngles, multiplier: np.ndarray, phases: np.ndarray
    ) -> None:
        assert even.matrix is not None
        real = even.matrix.dtype
        directions = even.first + 2 * np.pi * np.arange(even.count) / even.count
        self.weights = (_sector_weights(directions, openings)[:, None] / even.count).astype(real)
        self.missing = (1 - even.matrix.sum(axis=1, keepdims=True)) / even.count
        orders = abs(fft.fftfreq(even.count, 1 / even.count).round().astype(int))
        self.signs = (-1.0) ** orders[:, None].astype(real)
        self.multiplier = np.pad(multiplier, [(0, even.count // 2), (0, 0)])[orders]
        # Higher orders do not travel out to the ring, and predicting them would be unstable.
        travels = (orders[:, None] <= phases) & (self.multiplier != 0)
        self.inverse = np.divide(
            0.5, self.multiplier, np.zeros_like(self.multiplier), where=travels
        )

    def __call__(self, series: np.ndarray) -> np.ndarray:
        """Return the angular series of the missing traces, from that of the measured ones."""
        mended = _times(self.weights, series * self.multiplier)
        mended += self.signs * np.roll(mended[::-1], 1, axis=0).conj()
        mended *= self.inverse
        return _times(self.missing, mended)


class RayCompletion:
    """`ArcCompletion` for short waves, which travel as rays, in a series of ``count`` rows.

    A ray that leaves through an opening was heard at its other end, so no sector need be chosen,
    and half of the transforms are saved.
    """

    def __init__(
        self, openings: Openings, first: float, count: int, multiplier: np.ndarray
    ) -> None:
        directions = first + 2 * np.pi * np.arange(count) / count
        past = (directions[:, None] - openings.starts) % (2 * np.pi)
        # The last detector stands for half a spacing of the opening.
        inside = np.minimum(past, openings.widths - past)
        missing = ramp(inside / openings.pitch).sum(axis=1, keepdims=True)
        self.missing = (missing / count).astype(multiplier.real.dtype)
        # This is (−1)ᵏ times the multiplier's conjugate over itself, or zero where that is.
        sizes = np.maximum(abs(multiplier), np.finfo(multiplier.dtype).tiny)
        self.opposite = multiplier.conj() * (1 / sizes)
        self.opposite *= self.opposite
        self.opposite[1::2] *= -1

    def __call__(self, series: np.ndarray) -> np.ndarray:
        """Return the angular series of the missing traces, from that of the measured ones."""
        k = len(self.opposite) - 1
        far_end = np.zeros_like(series)
        far_end[0] = series[0].conj() * self.opposite[0]
        np.multiply(series[: -k - 1 : -1].conj(), self.opposite[1:], out=far_end[1 : k + 1])
        np.multiply(series[1 : k + 1].conj(), self.opposite[1:], out=far_end[: -k - 1 : -1])
        return _times(self.missing, far_end)


def _times(function: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Multiply a series, which is overwritten, by a function of angle over the number of rows."""
    values = fft.ifft(series, axis=0, norm="forward", overwrite_x=True)
    values.view(function.dtype)[...] *= function
    return fft.fft(values, axis=0, overwrite_x=True)


def _sector_weights(directions: np.ndarray, openings: Openings) -> np.ndarray:
    """Return 1 where both sides are intact; else 2 for the one farther from an opening, and 0."""
    middles = openings.starts + openings.widths / 2

    def clearance(towards: np.ndarray) -> np.ndarray:
        apart = abs((towards[:, None] - middles + np.pi) % (2 * np.pi) - np.pi)
        return np.minimum((apart - openings.widths / 2).min(axis=1), _CLEAR)

    return 1 + np.clip((clearance(directions) - clearance(directions + np.pi)) / _BLEND, -1, 1)
