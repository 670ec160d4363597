"""Finding the speed of sound that brings the image into focus."""

import dataclasses
import math
import reprlib
from dataclasses import dataclass

import numpy as np

from ...methods.default_grid import default_grid
from ...methods.validation import check_reach, check_scale
from ...model import checks
from ...model.errors import InputError, Message, shown, warn
from ...model.geometry.layout import Layout, place_on
from ...model.grid import Grid
from ...model.progress import Progress, silent, subprogress
from ...model.scan import Scan, require_scan
from ...numerics.parallel import serial_blas
from ...preprocessing.preprocess import preprocess
from ..export import Table
from ..refocusing import point_detectors
from ..single_frame import Frame, one_frame
from .curves import FLAT, ONLY_COMMON, at_the_end
from .round_absorbers import FIT
from .search import search
from .traces import Traces
from .verdict import Verdict

USUAL_SPEEDS = (1300.0, 1720.0)
"""From below cold fat to above tendon, with room for both sides of a peak."""

_WIDEST_RATIO = 3.0
# A search beyond the end of a range reaches back into it by this ratio, to see the whole peak.
_OVERLAP = 1.07
# With this share of the energy common to all channels, that may be the object itself.
_MOSTLY_COMMON = 0.2
# Over a range in which sharpness changes by less than this share, the curve shows no peak.
_LEAST_CHANGE = 0.1


@dataclass(frozen=True, eq=False)
class Focus:
    """The best speed, and the ``sharpness`` at each of the ascending ``speeds`` that were tried.

    ``measure`` names the curve. ``caution`` says why there is no clear peak, or is empty.
    A ``clear`` speed is meant to be right to within 10 m/s; any other is only the best guess.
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
    speeds: tuple[float, float] | None = None,
    grid: Grid | None = None,
    *,
    frame: Frame = None,
    progress: Progress | None = None,
) -> Focus:
    """Find the speed of sound. A scan that has not been preprocessed is cleaned for the search.

    Parameters
    ----------
    scan
        The signals.
    speeds
        The lowest and the highest speed that may be returned. If the peak is outside them, the
        result is the nearer end, and its caution says where the peak is. By default the search
        covers 1300 to 1720 m/s, and goes on beyond an end at which the sharpness still rises.
    grid
        The region to bring into focus. By default, wherever the signals show most detail.
    frame
        One index for each leading axis. By default, the first frame.
    progress
        Called with the share done, from 0 to 1. Raise from it to cancel.

    Returns
    -------
    Focus
        The speed, the curve that it was read from, and whether it is clear.

    Warns
    -----
    PhotoacousticWarning
        If the curve has no clear peak. The result's ``caution`` holds the same text.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> point = pa.Gaussian((0.004, 0.002), 0.0002)
    >>> scan = pa.simulate(point, pa.Ring(128, 0.02), speed_of_sound=1480)
    >>> found = pa.focus(scan.replace(speed_of_sound=1540))
    >>> found.clear, round(found.speed_of_sound, -1)
    (True, 1480.0)
    """
    require_scan(scan, "focus")
    progress = progress or silent
    allowed = None if speeds is None else _speed_range(speeds)
    progress(0.0)
    scan, layout, grid = _prepare(one_frame(scan, frame), grid, *(allowed or USUAL_SPEEDS))
    # The matrices are so small that BLAS's threads would only wait for each other.
    with serial_blas:
        verdict = _judge(scan, layout, grid, allowed, progress)
    if allowed:
        verdict = _within(verdict, *allowed)
    progress(1.0)
    tried = f"from {verdict.speeds[0]:.5g} to {verdict.speeds[-1]:.5g} m/s"
    caution = verdict.doubt and f"The sharpness has no clear peak {tried}: {verdict.doubt}"
    if caution:
        warn(caution)
    return Focus(verdict.speed, verdict.speeds, verdict.curve, verdict.measure, caution)


def _judge(
    scan: Scan, layout: Layout, grid: Grid, allowed: tuple[float, float] | None, progress: Progress
) -> Verdict:
    """Search the range. If it holds no peak, look beyond it, and at what all channels share."""
    low, high = allowed or USUAL_SPEEDS
    usual = USUAL_SPEEDS[1] / USUAL_SPEEDS[0]
    # A narrow range is widened, since it could hide the rival that shows a peak to be false.
    spare = math.sqrt(max(usual * low / high, 1))
    low, high = low / spare, high * spare
    traces = Traces(scan, layout)
    verdict = search(traces, layout, grid, low, high, subprogress(progress, 0.0, 0.8))
    at_end = not low < verdict.speed < high
    if at_end and not allowed and verdict.doubt != FLAT:
        first = low * _OVERLAP / usual if verdict.speed <= low else high / _OVERLAP
        beyond = search(traces, layout, grid, first, first * usual, subprogress(progress, 0.8, 0.9))
        if not beyond.doubt:
            return beyond
    if traces.common > _MOSTLY_COMMON and (at_end or verdict.doubt in (FLAT, ONLY_COMMON)):
        traces = Traces(scan, layout, whole=True)
        whole = search(traces, layout, grid, low, high, subprogress(progress, 0.9, 1.0))
        if low < whole.speed < high and whole.doubt != FLAT:
            return dataclasses.replace(whole, doubt=ONLY_COMMON)
    return verdict


def _within(verdict: Verdict, low: float, high: float) -> Verdict:
    """Cut a verdict down to the range that the caller allows."""
    speed, doubt = min(max(verdict.speed, low), high), verdict.doubt
    if speed != verdict.speed and doubt != FLAT:
        beyond = f"Beyond it, the peak is at {verdict.speed:.0f} m/s."
        if not doubt:
            doubt = f"{at_the_end(speed)} {beyond}"
        elif verdict.speed in verdict.speeds[[0, -1]]:
            doubt = at_the_end(speed)
    speeds = np.union1d(verdict.speeds.clip(low, high), [low, high])
    curve = np.interp(speeds, verdict.speeds, verdict.curve)
    if not doubt and verdict.measure != FIT and np.ptp(curve) < _LEAST_CHANGE * curve.max():
        doubt = "it hardly changes, since the range is narrower than the peak. Widen the range."
    return Verdict(speed, speeds, curve, verdict.measure, doubt)


def _speed_range(speeds: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = speeds
    except (TypeError, ValueError):
        raise InputError.about(
            "speeds", speeds, f"must be a pair (lowest, highest), not {reprlib.repr(speeds)}."
        ) from None
    low, high = checks.positive("The lowest speed", low), checks.positive("The highest speed", high)
    if not low < high <= _WIDEST_RATIO * low:
        raise InputError.about(
            "speeds",
            speeds,
            f"runs from {low:g} to {high:g} m/s.",
            "Give the lower speed first, and a higher "
            f"one of at most {_WIDEST_RATIO:g} times that.",
        )
    return low, high


def _prepare(scan: Scan, grid: Grid | None, low: float, high: float) -> tuple[Scan, Layout, Grid]:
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
        raise InputError(
            Message(shown(grid), " is too small to judge sharpness."), "Give at least 8 × 8 pixels."
        )
    if not np.ptp(layout.positions, axis=0).any():
        raise InputError("Focusing compares detectors in different places, but the scan has one.")
    check_scale(scan, layout)
    check_reach(scan, layout, working)
    return scan, layout, working
