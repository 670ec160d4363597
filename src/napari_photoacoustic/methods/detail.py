"""What a few frames of a scan tell of the object: how fine its detail is, and how far out."""

from collections.abc import Iterator

import numpy as np

from ..model.grid import distance_range
from ..model.lazy import frames_of, index_of
from ..model.scan import Scan
from ..numerics.bandwidth import bandwidth, loudest_traces
from .coverage import surrounding
from .declaration import Problem

_FRAMES = 3
# Edges fainter than this share of the steepest do not count towards the object's size.
_FAINT = 0.02


def finest_wavenumber(scan: Scan, problem: Problem) -> float:
    """Return the highest wavenumber that matters in the sound from the grid."""
    sampling = problem.sampling
    nearest, farthest = distance_range(problem.grid, problem.layout.positions)
    low, high = nearest.min(), farthest.max()
    # A spectrum needs a long stretch of the record, however small the grid.
    margin = (sampling.end - sampling.start) / 5
    kept = sampling.covering(low - margin, high + margin)[1]
    derivatives = 2 if problem.recorded.quantity == "means" else 1
    found = (bandwidth(loudest_traces(frame[:, kept]), derivatives) for frame in _frames(scan))
    return max(found) / sampling.step


def object_reach(scan: Scan, problem: Problem) -> float:
    """Return how far the object reaches from the centre of at least half a sphere.

    Some detector is in line with the centre and any absorber, and hears it that much early or
    late. Noise and the laser's spike make the answer larger, never smaller.
    """
    radius = surrounding(problem).radius
    sampling, kept = problem.sampling.covering(0, 2 * radius)
    offsets, reach = abs(sampling.radii[1:] - radius), 0.0
    for frame in _frames(scan):
        some = frame[:: len(frame) // 1024 + 1, kept].astype(np.float32)
        slopes = abs(np.diff(some)).max(axis=0)
        reach = max(reach, offsets[slopes > _FAINT * slopes.max()].max(initial=0))
    return float(reach)


def _frames(scan: Scan) -> Iterator[np.ndarray]:
    leading = scan.signals.shape[:-2]
    picks = np.unique(np.linspace(0, np.prod(leading) - 1, _FRAMES).round().astype(int))
    for frame in frames_of(scan.signals, [index_of(pick, leading) for pick in picks]):
        yield np.delete(frame, scan.dead_channels, axis=0) if scan.dead_channels else frame
