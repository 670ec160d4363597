"""How much of the sound from each pixel the detectors and the record take in."""

import numpy as np

from ..model.geometry.surfaces import Round
from ..model.grid import Grid, corners, distance_range
from ..model.sampling import Recorded, Sampling
from ..numerics.medium import Medium, stretched
from ..numerics.projector import Projector
from ..numerics.time_operators import along_axes, interpolation
from .base import Problem

# With so many nodes over the distance to the nearest detector, cubic interpolation of the array's
# angle is as exact as single precision.
_NODES_PER_DISTANCE = 40


def subtended_gain(problem: Problem, areas: np.ndarray, medium: Medium | None = None) -> np.ndarray:
    """Return 1 / the angle or solid angle of the array, or zero where the object cannot be.

    Through a ``medium``, each detector seems as far away as its travel time says.
    """
    layout, grid = problem.layout, problem.grid
    angle = None if medium else _smooth_angle(problem, areas)
    if angle is None:
        projector, falloff = _angle_sum(problem, grid, areas, medium)
        angle = projector.back(falloff)
    seen = angle > 1e-6 * angle.max()
    if layout.shape is not None:
        seen &= layout.shape.covers(grid)
    return np.divide(1, angle, out=np.zeros_like(angle), where=seen)


def _angle_sum(
    problem: Problem, grid: Grid, areas: np.ndarray, medium: Medium | None = None
) -> tuple[Projector, np.ndarray]:
    """Return the projector and the trace whose back-projection is the angle of the array."""
    positions, step = problem.layout.positions, problem.sampling.step
    nearest, farthest = distance_range(grid, positions)
    table = Sampling.spanning(*stretched(medium, nearest.min(), farthest.max()), step)
    falloff = np.maximum(table.radii, step) ** -problem.layout.ndim
    return Projector(positions, grid, table, problem.dtype, areas, medium), falloff


def _smooth_angle(problem: Problem, areas: np.ndarray) -> np.ndarray | None:
    """Interpolate the angle from a coarse grid, if the detectors are far enough for that."""
    grid = problem.grid
    pitch = distance_range(grid, problem.layout.positions)[0].min() / _NODES_PER_DISTANCE
    if pitch < 2 * max(grid.spacing):
        return None
    spans, matrices = [], []
    for (first, last, count), at in zip(grid.spans[::-1], grid.coordinates, strict=True):
        nodes = Sampling(first - pitch, pitch, int((last - first) / pitch) + 4)
        is_coarser = nodes.count < count
        spans.append((nodes.start, nodes.end, nodes.count) if is_coarser else (first, last, count))
        cubic = interpolation(at, nodes).toarray().astype(problem.dtype)
        matrices.append(cubic if is_coarser else None)
    projector, falloff = _angle_sum(problem, Grid(*spans[::-1]), areas)
    # The angle has a crease wherever a detector is seen edge-on.
    return along_axes(matrices, projector.back(falloff)) if projector.sides().all() else None


def medium_gain(problem: Problem, power: float) -> np.ndarray | float:
    """Return a power of the scan's speed of sound over that at each pixel."""
    if problem.medium is None or power == 0:
        return 1.0
    return ((1 + problem.medium.excess(problem.grid)) ** power).astype(problem.dtype)


def surrounding(problem: Problem) -> Round:
    """Return the ring or sphere of a method that is declared for those."""
    assert isinstance(problem.layout.shape, Round)
    return problem.layout.shape


def grid_reach(problem: Problem) -> float:
    """Return how far from the centre the grid reaches, within the ring or sphere."""
    shape = surrounding(problem)
    return min(float(distance_range(problem.grid, np.array(shape.centre))[1]), shape.radius)


def short_record(problem: Problem, user: str, tail: bool = False) -> tuple[str, ...]:
    """Return a warning if the record is too short for a formula, which may need the ``tail``."""
    radius = surrounding(problem).radius
    lasts = problem.sampling.end / radius
    # A grid is drawn round its object, so its corners need not be heard from the far side.
    first, last = corners(problem.grid)
    to_middle = np.linalg.norm(problem.layout.positions - (first + last) / 2, axis=1).max()
    crossing = min(radius + grid_reach(problem), to_middle + (last - first).max() / 2) / radius
    if lasts < 0.9 * crossing and not problem.has_ended:
        needed, better = crossing, "model-based"
    elif tail and lasts < 2.5 and problem.recorded == Recorded("pressure", 2):
        needed, better = 3.0, "fourier, or fbp with the formula log"
    else:
        return ()
    return (
        f"{user} needs a record in which sound travels {needed:.2g} radii, but this one ends at "
        f"{lasts:.2g}, so values may be off. Use {better}.",
    )


def useful_pitch(problem: Problem, region: Grid, most: int) -> float:
    """Return the spacing of the unknowns or nodes over ``region``, at most ``most`` to a side.

    It is the grid's own pixel size where that suits, and otherwise a multiple or a whole
    fraction of it: no finer than the samples, and no coarser than the detectors resolve.
    """
    layout, step = problem.layout, problem.sampling.step
    width = np.ptp(layout.positions, axis=0).max()
    # From the spacing that as many detectors would have if they were spread all around.
    count = layout.points.count
    if layout.ndim == 2:
        resolved = width * min(np.pi / count / 2, 1 / 100)
    else:
        resolved = width * min(np.sqrt(np.pi / count), 1 / 50)
    finest = max(step, max(last - first for first, last, _ in region.spans) / most)
    coarsest = max(resolved, finest)
    pixel = min(problem.grid.spacing) if problem.grid.size > 1 else coarsest
    if pixel > 1.25 * coarsest:
        return pixel / round(pixel / coarsest + 0.25)
    return pixel * max(round(finest / pixel + 0.25), 1)
