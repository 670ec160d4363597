"""Whether the Fourier method is sharp on a scan whose detectors may be far apart.

On a ring it always is. On a line or plane it is at a cost that grows with the signals' detail,
and on a sphere only near the centre.
"""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.geometry.surfaces import Flat, SphereSurface
from ...model.grid import distance_range
from ...model.lazy import frames_of, index_of
from ...model.scan import Scan
from ...model.units import MM
from ...numerics.detectors.quadrature import surface_spacing
from ...numerics.signal_statistics import bandwidth, loudest_traces
from ...numerics.spherical_harmonics import sphere_resolution
from ..base import Problem
from ..coverage import grid_reach, surrounding
from .lattice import is_scattered, lattice_nodes, spectrum_size

_FRAMES = 3
# Edges fainter than this share of the steepest do not count towards the object's size.
_FAINT = 0.02
# Numbers of values in a flat array's spectrum that take a few tenths of a second, some seconds and
# a minute. Up to _SLIGHT, a line array uses the full bandwidth of its samples.
_SLIGHT, _AFFORDABLE, _LARGEST = 3e7, 3e8, 4e9
# One value of that spectrum costs as much as back-projecting one detector onto this many pixels.
_BACKPROJECTIONS_PER_VALUE = 10
# A Gaussian blur leaves 3% of a point's peak beyond so many radians per standard deviation.
_BLURRED_AWAY = 3.0
# A little under half of a sphere, since a hemisphere's detectors stop short of its rim.
_HALF_SPHERE = 0.45
# The Fourier method makes up for an opening as it is seen from the centre. With one of over a
# tenth of the sphere, absorbers near it come out visibly fainter than the others.
_CLOSED_SPHERE = 0.9

SMEAR = "smear the image"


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


@dataclass(frozen=True)
class Verdict:
    """``problem`` is the one to plan the Fourier method with."""

    problem: Problem
    harm: str | None = None
    """What it would do that back-projection does not, if anything."""
    cause: str = ""


def judge_fourier(scan: Scan, problem: Problem, blur: float) -> Verdict:
    """Judge for a whole scan and grid, so that all its frames and slabs are treated alike."""
    finest = min(np.pi / problem.sampling.step, _BLURRED_AWAY / blur if blur else np.inf)
    shape = problem.layout.shape
    if isinstance(shape, Flat):
        return _judge_flat(scan, problem, shape, finest)
    if isinstance(shape, SphereSurface):
        return _judge_sphere(scan, problem, finest)
    return Verdict(problem)


def _judge_flat(scan: Scan, problem: Problem, flat: Flat, finest: float) -> Verdict:
    def up_to(wavenumber: float) -> Problem:
        return dataclasses.replace(problem, detail=wavenumber)

    layout = problem.layout
    nodes = lattice_nodes(layout, flat)[0]
    if layout.ndim == 2 and spectrum_size(up_to(finest)) <= _SLIGHT:
        return Verdict(up_to(finest))
    if is_scattered(nodes, layout):
        spacing = surface_spacing(layout).sparsest
        wavenumber = min(finest, finest_wavenumber(scan, problem))
        if wavenumber * spacing <= np.pi:
            return Verdict(problem)
        return Verdict(problem, SMEAR, _too_far_apart(spacing, wavenumber) + " and not in rows")

    least = spectrum_size(problem)
    if spectrum_size(up_to(finest)) == least:
        return Verdict(problem)
    # Rounded up in steps of 19%, so that similar scans share a plan.
    heard = 1.1 * finest_wavenumber(scan, problem)
    wavenumber = min(finest, 2 ** (math.ceil(4 * math.log2(heard)) / 4)) if heard else 0.0
    size = spectrum_size(up_to(wavenumber))
    direct = layout.points.count * problem.grid.size / _BACKPROJECTIONS_PER_VALUE
    if size <= max(least, _AFFORDABLE, direct):
        return Verdict(up_to(wavenumber))
    spacing = max(float(np.median(np.diff(along))) for along in nodes if len(along) > 1)
    share = min(_LARGEST / size, 1) ** (1 / len(nodes))
    harm = SMEAR if share < 1 else "take longer"
    return Verdict(up_to(share * wavenumber), harm, _too_far_apart(spacing, wavenumber))


def _judge_sphere(scan: Scan, problem: Problem, finest: float) -> Verdict:
    degree, covered = sphere_resolution(problem.layout)
    # A wave from r off the centre has degrees up to r times its wavenumber.
    reach, wavenumber = grid_reach(problem), finest
    if wavenumber * reach > degree:
        wavenumber = min(finest, finest_wavenumber(scan, problem))
    if wavenumber * reach > degree and covered >= _HALF_SPHERE:
        reach = min(reach, object_reach(scan, problem))
    if wavenumber * reach > degree:
        return Verdict(
            problem,
            SMEAR,
            f"the detectors are too few for detail of {_length(np.pi / wavenumber)} farther than "
            f"{_length(degree / wavenumber)} from the centre of their sphere",
        )
    if covered < _CLOSED_SPHERE:
        return Verdict(
            problem,
            "show equal absorbers as unequal",
            f"the detectors cover only {covered:.0%} of a sphere",
        )
    return Verdict(problem)


def _too_far_apart(spacing: float, wavenumber: float) -> str:
    return (
        f"the signals show detail of {_length(np.pi / wavenumber)}, but the detectors are "
        f"{_length(spacing)} apart"
    )


def _length(metres: float) -> str:
    return MM.format(float(f"{metres:.2g}"))
