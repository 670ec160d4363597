"""Refusing scans and grids whose numbers cannot belong together."""

from functools import lru_cache

import numpy as np

from ..model.errors import InputError, Message, advice, shown, warn
from ..model.geometry.layout import Layout
from ..model.geometry.surfaces import Flat, Round
from ..model.grid import Grid, coarse, corners, distance_range
from ..model.sampling import Sampling
from ..model.scan import Scan
from ..model.units import MICROSECOND, MM

# A unit that is wrong is wrong by 1000 or more; real scans stay far inside these ratios.
_LEAST_REACH = 0.02
_LARGEST_GRID = 20.0


def check_scale(scan: Scan, layout: Layout) -> None:
    """Refuse an array that is out of all proportion to the distance sound travels."""
    sampling = Sampling.of(scan)
    if sampling.end <= 0:
        raise InputError(
            f"The record ends before the light pulse: it starts at "
            f"{MICROSECOND.format(scan.start_time)}. Check the start time and its unit."
        )
    width = np.ptp(layout.positions, axis=0).max()
    array = f"the detectors span {width:g} m"
    if (radius := getattr(layout.shape, "radius", None)) is not None:
        array = f"the {layout.kind}'s radius is {radius:g} m"
    settings = f"at {scan.speed_of_sound:g} m/s and {scan.sampling_rate:g} Hz"
    if sampling.end < _LEAST_REACH * width:
        raise InputError(
            f"Sound travels only {sampling.end:g} m during the record {settings}, but {array}.",
            advice(
                "units",
                "Was a length given in mm instead of m? Check its unit, "
                "and the speed's and rate's.",
            ),
        )
    if 0 < width < sampling.step:
        raise InputError(
            f"Sound travels {sampling.step:g} m between samples {settings}, but {array}. "
            "Check the units of the sampling rate and of the detector positions."
        )


def check_reach(scan: Scan, layout: Layout, grid: Grid) -> None:
    """Refuse a grid that the record cannot have heard, and warn of one that it heard in part."""
    sampling, positions = Sampling.of(scan), layout.positions
    first, last = corners(grid)
    if (size := (last - first).max()) > _LARGEST_GRID * (
        sampling.end + np.ptp(positions, axis=0).max()
    ):
        raise InputError(
            f"The grid spans {size:g} m, but sound travels only {sampling.end:g} m during the "
            "record.",
            advice("units", "Was the grid given in mm instead of m? Check the units."),
        )

    def when(distance: float) -> str:
        return MICROSECOND.format(distance / scan.speed_of_sound)

    to_middle = np.linalg.norm(positions - (first + last) / 2, axis=1).min()
    if to_middle > sampling.end:
        raise InputError(
            f"The record ends at {when(sampling.end)}, before sound from the middle of the grid, "
            f"{MM.format(to_middle)} from the nearest detector, arrives at {when(to_middle)}. "
            "Check the sampling rate, start time and geometry, or move the grid nearer."
        )
    farthest = distance_range(grid, positions)[1].max()
    if farthest < sampling.start:
        raise InputError(
            f"The record starts at {when(sampling.start)}, but sound from the grid has passed by "
            f"{when(farthest)}. Check the start time and its unit."
        )

    if layout.points.facing and isinstance(layout.shape, Flat) and not layout.shape.one_sided:
        warn(
            "The detectors are said to face along their own array, which names neither side, so "
            "the image may be mirrored. Give a direction from the array towards the object."
        )
    if grid.blur and _lost_in_blur(scan, grid.blur):
        warn(
            f"Pixels of {MM.format(min(grid.spacing))} are much coarser than the detail in the "
            "signals. Each holds the mean of what is in it, so small absorbers read far too low. "
            "Give a smaller field of view with finer pixels."
        )
    if unheard := _share_beyond(layout, grid, 1.05 * sampling.end):
        warn(
            f"The record ends at {when(sampling.end)}, before sound from about "
            f"{unheard:.0%} of the grid arrives. That part of the image shows nothing real."
        )


def sound_has_ended(scan: Scan, layout: Layout) -> bool:
    """Tell whether a record that ends before sound has crossed the ring holds all that was sent.

    It does if no trace ends above a tenth of the loudest sound, which leaves room for noise.
    """
    from ..numerics.signal_statistics import probe_frames

    if not isinstance(layout.shape, Round) or Sampling.of(scan).end > 2 * layout.shape.radius:
        return False
    traces = probe_frames(scan.signals)[:, :: scan.geometry.count // 256 + 1].astype(float)
    traces -= np.median(traces[..., :8], axis=-1, keepdims=True)
    last = np.sqrt((traces[..., -16:] ** 2).mean(axis=-1))
    return bool(last.max() < 0.1 * abs(traces).max())


def _lost_in_blur(scan: Scan, blur: float) -> bool:
    """Tell whether smoothing leaves under a fifth of the first frame's signals."""
    from ..numerics.filters import apply_response, gaussian_response

    traces = scan.signals[(0,) * (scan.signals.ndim - 2)][:: scan.geometry.count // 64 + 1]
    response = gaussian_response(traces.shape[-1], blur / Sampling.of(scan).step)
    before, after = (
        np.ptp(t, axis=1).max() for t in (traces * 1.0, apply_response(traces, response))
    )
    return bool(after < before / 5)


@lru_cache(maxsize=8)
def _share_beyond(layout: Layout, grid: Grid, reach: float) -> float:
    """Return roughly how much of the grid is farther than ``reach`` from every detector.

    Corners alone do not count, since the box around a fan or a dome always has some.
    """
    probe = coarse(grid, 9)
    points = np.stack(np.meshgrid(*probe.coordinates, indexing="ij")[::-1], axis=-1)
    some = layout.positions[:: layout.points.count // 128 + 1]
    heard = np.linalg.norm(points[..., None, :] - some, axis=-1).min(axis=-1) <= reach
    wanted = np.ones_like(heard) if layout.shape is None else layout.shape.covers(probe)
    share = float((wanted & ~heard).sum() / max(wanted.sum(), 1))
    faces = (heard.take(end, axis) for axis in range(grid.ndim) for end in (0, -1))
    return 0.0 if share < 1 / 3 and all(face.any() for face in faces) else share


def check_side(method: str, layout: Layout, grid: Grid) -> None:
    """Refuse a grid that lies wholly where an inversion formula assumes there is nothing."""
    if layout.shape is not None and not layout.shape.touches(grid):
        raise InputError(
            Message(
                f"{method} images only {layout.shape.region}, and ", shown(grid), " is not there."
            ),
            "Move the grid, or use delay-and-sum.",
        )


def warn_if_behind(layout: Layout, grid: Grid) -> None:
    """Warn of a grid behind a flat array, for a method that sums there all the same."""
    if isinstance(layout.shape, Flat) and not layout.shape.touches(grid):
        warn(
            f"The grid lies behind the detectors, so it shows the mirror image of "
            f"{layout.shape.region}. Move it there."
        )
