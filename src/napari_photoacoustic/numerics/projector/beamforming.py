"""Beamforming on the tiles of `Projector`: apertures, the coherence factor and pair products.

Each element hears a cone about its normal. A tile outside the cone is skipped, and one inside it
needs no weights, so a narrow aperture costs less than none.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...model.progress import Progress, silent
from . import Projector
from .kernels import Adder, Rule
from .vectors import Code, Value

# How the samples of a pixel are combined.
SUM, COHERENCE, PAIRS = range(3)
# cos(π √q / 2) as a polynomial in q, highest power first. Unlike the cosine, it vectorises.
_COSINE = tuple((-(math.pi**2) / 4) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
# Samples are scaled to this peak, so that their squares keep to the range of single precision.
_PEAK_EXPONENT = 30


class Aperture(NamedTuple):
    """Which elements a pixel uses, and their weights.

    An element counts where the pixel's lateral distance is at most ``slope`` times its depth along
    the element's row of ``normals``. With a slope of 0, it always counts. Its weight is its entry
    of ``weights``, times a raised cosine that falls from 1 to ``edge`` at that lateral distance.
    """

    normals: np.ndarray
    weights: np.ndarray
    slope: float
    edge: float


def beamform(
    projector: Projector,
    aperture: Aperture,
    traces: np.ndarray,
    rule: int,
    progress: Progress = silent,
) -> np.ndarray:
    """Return an image for each row of ``(row, detector, radius)`` traces.

    `SUM` takes up to four rows and `PAIRS` up to two. `COHERENCE` takes the real and imaginary
    parts of the analytic signals, and returns those of their sum times the coherence factor.
    """
    table, dtype, exponent = projector.padded(traces), projector.dtype, 0
    if rule == COHERENCE:
        exponent = min(_PEAK_EXPONENT - math.frexp(max(table.max(), -table.min()))[1], 120)
        table *= 2.0**exponent
    # Regular grids put pixels right on the aperture's edge. Rounding must not decide about them.
    slack = 2 * np.finfo(dtype).eps * projector.extent * (1 + aperture.slope)
    given = {
        "normals": projector.in_order(aperture.normals),
        "weights": aperture.weights.astype(dtype).reshape(len(table)),
        "cone": np.array([aperture.slope, aperture.edge, slack], dtype),
    }
    kind = {SUM: _Sum, COHERENCE: _Coherence, PAIRS: _Pairs}[rule]
    combining = kind(table.shape[1], aperture.slope != 0, aperture.edge != 1)
    images = projector.gather(table, combining, given, progress)
    if exponent:
        images *= 2.0**-exponent
    return images


@dataclass(frozen=True)
class _Sum(Rule):
    """The weighted sum over an aperture, which may be a ``cone``, and may be ``tapered``."""

    cone: bool
    tapered: bool

    def hears(self, given: Any, tile: Value, detector: Value) -> Value | None:
        return _beyond_cone(given, tile, detector) <= 1 if self.cone else None

    def adders(self, code: Code, given: Any, tile: Value, detector: Value) -> Iterator[Adder]:
        weight, cone = given.weights[detector], given.cone.row(0, 3)
        at, normal = given.detectors.row(detector, 3), given.normals.row(detector, 3)

        def add(
            is_inside: bool, pixels: list[Value], samples: list[Value], totals: list[Value]
        ) -> list[Value]:
            if is_inside:
                return self.add(samples, weight.like(1), weight, totals)
            rays = [a - b for a, b in zip(pixels, at, strict=True)]
            heard, window = _aperture(rays, normal, cone, self.tapered)
            return self.add(samples, heard, weight * window, totals)

        if not self.cone or self.tapered:
            yield partial(add, not self.cone)
            return
        is_inside = _beyond_cone(given, tile, detector) <= -1
        with code.when(is_inside):
            yield partial(add, True)
        with code.when(~is_inside):
            yield partial(add, False)

    def add(
        self, samples: list[Value], heard: Value, weight: Value, totals: list[Value]
    ) -> list[Value]:
        """Return the new totals. ``heard`` is 1 in the aperture; outside, ``weight`` is 0 too."""
        return [total + weight * sample for total, sample in zip(totals, samples, strict=True)]


@dataclass(frozen=True)
class _Coherence(_Sum):
    """Keeps the weighted sum, and the sum, power and number of the samples as they are."""

    @property
    def totals(self) -> int:
        return 6

    def add(
        self, samples: list[Value], heard: Value, weight: Value, totals: list[Value]
    ) -> list[Value]:
        re, im = (heard * part for part in samples)
        terms = weight * re, weight * im, re, im, re * re + im * im, heard
        return [total + term for total, term in zip(totals, terms, strict=True)]

    def finish(self, totals: list[Value]) -> list[Value]:
        *weighted, re, im, power, count = totals
        factor = ((re * re + im * im) / (count * power).at_least(1e-30)).at_most(1)
        return [part * factor for part in weighted]


@dataclass(frozen=True)
class _Pairs(_Sum):
    """Keeps the sums of each frame's samples, their signed roots and their magnitudes."""

    @property
    def totals(self) -> int:
        return 3 * self.frames

    def add(
        self, samples: list[Value], heard: Value, weight: Value, totals: list[Value]
    ) -> list[Value]:
        weighted = [weight * sample for sample in samples]
        terms = [t for s in weighted for t in (s, abs(s).sqrt().with_sign_of(s), abs(s))]
        return [total + term for total, term in zip(totals, terms, strict=True)]

    def finish(self, totals: list[Value]) -> list[Value]:
        images = []
        for first in range(0, len(totals), 3):
            sums, roots, sizes = totals[first : first + 3]
            half_sign = (abs(sums) > 0).where(sums.like(0.5).with_sign_of(sums), 0)
            images.append(half_sign * (roots * roots - sizes))
        return images


def _depth_and_lateral(ray: list[Value], normal: list[Value]) -> tuple[Value, Value]:
    """Return a ray's length along a normal, and the square of its length across it."""
    depth = ray[0] * normal[0] + (ray[1] * normal[1] + ray[2] * normal[2])
    u, v, w = (part - depth * along for part, along in zip(ray, normal, strict=True))
    return depth, u * u + v * v + w * w


def _beyond_cone(given: Any, tile: Value, detector: Value) -> Value:
    """Return how many of its radii a tile's ball lies outside a cone, at least; negative inside."""
    (*centre, radius), slope = given.balls.row(tile, 4), given.cone[0]
    ray = [a - b for a, b in zip(centre, given.detectors.row(detector, 3), strict=True)]
    depth, square = _depth_and_lateral(ray, given.normals.row(detector, 3))
    return (square.sqrt() - slope * depth) / ((slope * slope + 1).sqrt() * radius)


def _aperture(
    rays: list[Value], normal: list[Value], cone: list[Value], tapered: bool
) -> tuple[Value, Value]:
    """Return 1 for the rays in a cone and 0 for the others, and that times the window."""
    (slope, edge, slack), (depth, square) = cone, _depth_and_lateral(rays, normal)
    half = slope * depth + slack
    heard = (square <= half * abs(half)).where(square.like(1), 0)
    if not tapered:
        return heard, heard
    half = (slope * depth).at_least(slack + 1e-12)
    share = (square / (half * half)).at_most(1)
    cosine = share.like(_COSINE[0])
    for coefficient in _COSINE[1:]:
        cosine = cosine * share + coefficient
    return heard, heard * (edge + (1 - edge) * cosine * cosine)
