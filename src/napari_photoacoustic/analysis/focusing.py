"""Finding the speed of sound that brings the image into focus."""

import math
import reprlib
import warnings
from dataclasses import dataclass

import numpy as np

from ..methods.field_of_view import default_grid
from ..methods.plausibility import check_reach, check_scale
from ..model import checks
from ..model.errors import InputError, PhotoacousticWarning
from ..model.grid import Grid
from ..model.layout import place_on
from ..model.progress import Progress, part, silent
from ..model.scan import Scan, require_scan
from ..numerics.threads import serial_blas
from ..preprocessing.pipeline import preprocess
from .export import Table
from .frames import Frame, one_frame
from .refocusing import point_detectors
from .round_absorbers import explain
from .sharpness import SPEED_STEP, Sharpness

_WIDEST_RATIO = 3.0
_FINE_STEPS = np.array([-2, -1, 1, 2]) / 3
# Opposite views agree this well only if the detectors leave the phase as it is.
_TRUSTED_AGREEMENT = 0.25
_LEAST_AGREEMENT = 0.04
# The detectors' phase moves the peak of agreement by less than this share of the speed.
_PHASE_SHIFT = 0.015
# The standard error, as a share of the speed, up to which a fit has a clear peak.
_MOST_ERROR = 0.001
_AT_THE_END = "it is highest at the end, {:g} m/s. Extend the range on that side."


@dataclass(frozen=True, eq=False)
class Focus:
    """The best speed, and the ``sharpness`` at each of the ascending ``speeds`` that were tried.

    ``measure`` names the curve. ``caution`` says why there is no clear peak, or is empty.
    """

    speed_of_sound: float
    speeds: np.ndarray
    sharpness: np.ndarray
    measure: str
    caution: str

    @property
    def clear(self) -> bool:
        return not self.caution

    @property
    def table(self) -> Table:
        rows = zip(self.speeds.tolist(), self.sharpness.tolist(), strict=True)
        return Table(("Speed of sound (m/s)", self.measure), tuple(rows))


def focus(
    scan: Scan,
    speeds: tuple[float, float] = (1400.0, 1600.0),
    grid: Grid | None = None,
    *,
    frame: Frame = None,
    progress: Progress | None = None,
) -> Focus:
    """Find the speed of sound. A scan that has not been preprocessed is cleaned for the search.

    Parameters
    ----------
    speeds
        The lowest and the highest speed to try.
    grid
        The region to bring into focus. By default, the whole object.
    frame
        One index for each leading axis. By default, the first frame.
    progress
        Called with the share done, from 0 to 1. Raise from it to cancel.

    Warns
    -----
    PhotoacousticWarning
        If the curve has no clear peak. The result's ``caution`` holds the same text.
    """
    require_scan(scan, "focus")
    progress = progress or silent
    low, high = _speed_range(speeds)
    progress(0.0)
    sharpness = _prepare(one_frame(scan, frame), grid, low, high)
    found = None
    if not sharpness.opposed and sharpness.positions.shape[1] == 2:
        # The fit's matrices are so small that BLAS's threads would only wait for each other.
        with serial_blas:
            found = _by_fit(sharpness, low, high, part(progress, 0.05, 0.2))
    found = found or _by_sharpness(sharpness, low, high, part(progress, 0.2, 1.0))
    progress(1.0)
    if found.caution:
        warnings.warn(found.caution, PhotoacousticWarning, stacklevel=2)
    return found


def _by_fit(sharpness: Sharpness, low: float, high: float, progress: Progress) -> Focus | None:
    fit = explain(sharpness.scan, sharpness.positions, sharpness.views[0], low, high, progress)
    if fit is None:
        return None
    speed, doubt = min(max(fit.speed, low), high), ""
    if speed != fit.speed:
        doubt = _AT_THE_END.format(speed)
    elif fit.error > _MOST_ERROR * speed:
        doubt = f"noise leaves it uncertain by {2 * fit.error:.0f} m/s. Average several frames."
    name = "Share explained by round absorbers"
    return Focus(speed, fit.speeds, fit.shares, name, _caution(doubt, low, high))


def _by_sharpness(sharpness: Sharpness, low: float, high: float, progress: Progress) -> Focus:
    def measure(some: np.ndarray, start: float, end: float) -> np.ndarray:
        edges = np.linspace(start, end, len(some) + 1).tolist()
        return np.array(
            [sharpness(c, part(progress, *edges[i : i + 2])) for i, c in enumerate(some)]
        )

    tried = np.linspace(low, high, max(math.ceil(math.log(high / low) / SPEED_STEP) + 1, 11))
    curves = measure(tried, 0.0, 0.93)
    by_agreement = sharpness.opposed and _prefer_agreement(tried, *curves.T)
    curve = curves[:, int(by_agreement)]
    doubt = _doubt(tried, curve)

    closer = tried[curve.argmax()] + (tried[1] - tried[0]) * _FINE_STEPS
    closer = closer[(closer > low) & (closer < high)]
    tried = np.append(tried, closer)
    curve = np.append(curve, measure(closer, 0.93, 1.0)[:, int(by_agreement)])
    tried, curve = np.sort(tried), curve[tried.argsort()]
    name = "Agreement of opposite views" if by_agreement else "Kurtosis of the gradient"
    return Focus(_summit(tried, curve), tried, curve, name, _caution(doubt, low, high))


def _caution(doubt: str, low: float, high: float) -> str:
    return doubt and f"The sharpness has no clear peak from {low:g} to {high:g} m/s: {doubt}"


def _speed_range(speeds: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = speeds
    except (TypeError, ValueError):
        raise InputError(
            f"speeds must be a pair (lowest, highest), not {reprlib.repr(speeds)}."
        ) from None
    low, high = checks.positive("The lowest speed", low), checks.positive("The highest speed", high)
    if not low < high <= _WIDEST_RATIO * low:
        raise InputError(
            f"speeds runs from {low:g} to {high:g} m/s. Give the lower speed first, and a higher "
            f"one of at most {_WIDEST_RATIO:g} times that."
        )
    return low, high


def _prepare(scan: Scan, grid: Grid | None, low: float, high: float) -> Sharpness:
    scan, grid = point_detectors(scan, grid)
    # A given grid was drawn on an image at the scan's own speed.
    if grid is None or not low <= scan.speed_of_sound <= high:
        scan = scan.replace(speed_of_sound=(low + high) / 2)
    if not scan.history:
        scan = preprocess(scan, pulse_energy=False)
    grid = grid or default_grid(scan)
    layout, working = place_on(scan.geometry, scan.dead_channels, grid)
    sides = [count for count in grid.shape if count > 1]
    if len(sides) < 2 or min(sides) < 8:
        raise InputError(f"{grid} is too small to judge sharpness. Give at least 8 × 8 pixels.")
    if not np.ptp(layout.positions, axis=0).any():
        raise InputError("Focusing compares detectors in different places, but the scan has one.")
    check_scale(scan, layout)
    check_reach(scan, layout, working)
    return Sharpness(scan, grid)


def _prefer_agreement(speeds: np.ndarray, kurtosis: np.ndarray, agreement: np.ndarray) -> bool:
    if agreement.max() > _TRUSTED_AGREEMENT:
        return True
    if agreement.max() < _LEAST_AGREEMENT or _doubt(speeds, agreement):
        return False
    apart = abs(speeds[kurtosis.argmax()] / speeds[agreement.argmax()] - 1)
    return bool(apart > _PHASE_SHIFT or _doubt(speeds, kurtosis))


def _doubt(speeds: np.ndarray, curve: np.ndarray) -> str:
    """Return what is wrong with the curve's highest peak, and what to do, or nothing."""
    best, top = int(curve.argmax()), curve.max()
    if np.ptp(curve) <= 0.15 * abs(top):
        return (
            "it hardly changes. Widen the range, choose a region with fine detail, or check the "
            "geometry and the start time."
        )
    if best in (0, len(curve) - 1):
        return _AT_THE_END.format(speeds[best])
    rise = top - np.median(curve)
    end = 0 if curve[0] > curve[-1] else -1
    if curve[end] > top - 0.25 * rise:
        return f"it is nearly as high at the end, {speeds[end]:g} m/s. Extend the range there."
    # The lowest value between each speed and the best tells a second peak from a shoulder.
    valley = np.append(
        np.minimum.accumulate(curve[best::-1])[:0:-1], np.minimum.accumulate(curve[best:])
    )
    rivals = (curve > top - 0.25 * rise) & (curve - valley > 0.4 * rise)
    if rivals.any():
        rival = speeds[rivals][curve[rivals].argmax()]
        return (
            f"{speeds[best]:.4g} and {rival:.4g} m/s do about equally well. Look at both images, "
            "or choose a smaller region."
        )
    return ""


def _summit(speeds: np.ndarray, curve: np.ndarray) -> float:
    """Return the top of the highest peak, or its middle if it has several tops.

    Discs seen from one side shrink to points at equal distances below and above the true speed.
    """
    best = int(curve.argmax())
    if best in (0, len(curve) - 1):
        return float(speeds[best])
    above = curve - (curve[best] - 0.25 * np.ptp(curve))
    low = np.flatnonzero(above <= 0)
    if len(low) and low[0] < best < low[-1]:
        peak = slice(low[low < best][-1], low[low > best][0] + 1)
        if np.count_nonzero(np.diff(np.diff(curve[peak]) > 0)) > 1:
            weights = above[peak].clip(min=0) * np.gradient(speeds)[peak]
            return float(np.average(speeds[peak], weights=weights))
    near = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(speeds[near] - speeds[best], curve[near], 2)
    return float(speeds[best] - slope / (2 * bend))
