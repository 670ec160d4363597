"""Ready-made 3D phantoms, sized for detectors ``radius`` away from the origin."""

import math

import numpy as np

from .sources import Bump, Disc, Gaussian, HalfSpace, Source

# The place along a row of balls, and the radius.
_ROW = ((-0.26, 0.1), (0.02, 0.13), (0.3, 0.08), (0.5, 0.05))
_GAUSSIANS = (
    (0.26, 0.14, -0.1, 0.06, 1.0),
    (-0.2, 0.28, 0.12, 0.07, 0.7),
    (0.04, -0.24, 0.02, 0.08, 0.5),
)
_HAIR_WIDTH = 0.012


def balls(radius: float) -> list[Source]:
    """Kunyansky's arrangement: three rows, where two of the planes x, y, z = −radius/2 meet.

    His paper gives no sizes. Each row here has its own, so that swapped axes show.
    """
    found: list[Source] = [Disc((-radius / 2,) * 3, 0.08 * radius)]
    for axis, sizes in enumerate((_ROW, _ROW[:3], _ROW[1:])):
        for along, size in sizes:
            x, y, z = radius * np.roll([along, -0.5, -0.5], axis)
            found.append(Disc((x, y, z), size * radius))
    return found


def gaussians(radius: float) -> list[Source]:
    return [
        Gaussian((radius * x, radius * y, radius * z), radius * width, value)
        for x, y, z, width, value in _GAUSSIANS
    ]


def bump(radius: float) -> list[Source]:
    """The test function of Filbir, Kunis and Seyfried."""
    return [Bump((0.2 * radius,) * 3, 0.6 * radius)]


def sonar(radius: float) -> list[Source]:
    """The scene (5.4) of Quinto, Rieder and Schuster, below a plane 24 of its units wide."""
    unit = radius / 12
    return [
        Disc((0.0, 0.0, 3 * unit), unit),
        Disc((0.25 * unit, unit, 4 * unit), 0.5 * unit, -1.0),
        HalfSpace((0.0, 0.0, 6 * unit), 0.3),
    ]


def hair(radius: float) -> list[Source]:
    """An overhand knot, as Gaussians so close that they merge into a thread of the value 1."""
    # A trefoil, cut open at the tip of a lobe, whose ends are drawn away from the knot.
    t = np.linspace(-0.86, 0.86, 2000) * np.pi
    pull = np.sign(t) * np.maximum(abs(t) - 0.6 * np.pi, 0) ** 2
    x, y = np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t)
    curve = 0.095 * np.column_stack([x - 3.6 * pull, y + 0.6, -1.3 * np.sin(3 * t)])
    length = np.append(0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum())
    step = 1.25 * _HAIR_WIDTH
    beads = (np.interp(np.arange(0, length[-1], step), length, axis) for axis in curve.T)
    value = step / (_HAIR_WIDTH * math.sqrt(2 * math.pi))
    return [
        Gaussian(tuple(radius * bead), radius * _HAIR_WIDTH, value)
        for bead in np.column_stack(list(beads))
    ]
