"""Real Fourier series in azimuth and real spherical harmonics, as matrices.

Column 0 is the order 0; columns ``2m − 1`` and ``2m`` are ``cos mφ`` and ``sin mφ``. The
functions are scaled so that each has a mean square of 1.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..model.geometry.detectors import Sphere
from ..model.geometry.layout import Layout
from ..model.geometry.surfaces import SphereSurface
from .detectors.kriging import local_kriging
from .detectors.quadrature import surface_spacing
from .parallel import matmul, parallel_for
from .parity import SeriesAnalysis

_SAME_ANGLE = 1e-5


def orders(highest: int) -> np.ndarray:
    """Return the order of each column."""
    return np.arange(1, 2 * highest + 2) // 2


def waves(angles: np.ndarray, highest: int) -> np.ndarray:
    """Return the ``(angle, column)`` values of the series' terms."""
    phases = np.outer(angles, orders(highest))
    values = np.sqrt(2) * np.where(np.arange(2 * highest + 1) % 2, np.cos(phases), np.sin(phases))
    values[:, 0] = 1
    return values


def legendre(polar: np.ndarray, degree: int) -> list[np.ndarray]:
    """Return, for each order m, the ``(angle, l)`` functions of the degrees l from m up."""
    x, sine = np.cos(polar), np.sin(polar)
    table = np.zeros((degree + 1, degree + 1, len(polar)))
    table[0, 0] = 1
    for n in range(1, degree + 1):
        m = np.arange(n)[:, None]
        below = (
            np.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1)) * table[max(n - 2, 0), :n]
        )
        table[n, :n] = np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * (x * table[n - 1, :n] - below)
        table[n, n] = np.sqrt(1 + 1 / (2 * n)) * sine * table[n - 1, n - 1]
    table[abs(table) < 1e-12] = 0  # subnormal numbers are slow
    return [np.ascontiguousarray(table[m:, m].T) for m in range(degree + 1)]


class SphereAnalysis:
    """Expands traces from detectors anywhere on a sphere, up to ``degree``.

    Detectors on circles of latitude are used as they are. Others are first interpolated to
    such circles, with zeros where there are none and the rest scaled up to make up for it.
    """

    def __init__(self, layout: Layout, dtype: np.dtype, most: int | None = None) -> None:
        units, radius = _directions(layout)
        self.onto_circles: sparse.csr_array | None = None
        self.order: np.ndarray | None = None
        if (found := _circles(units)) is not None:
            order, self.polar, azimuths = found
            self.order = None if (np.diff(order) == 1).all() else order
        else:
            spacing = surface_spacing(layout).usual / radius
            count = _latitudes(spacing, len(units))
            nodes = Sphere(count, 2 * count, 1.0).positions
            self.polar, azimuths = (
                np.arccos(nodes[:: 2 * count, 2]),
                np.arange(2 * count) * np.pi / count,
            )
            matrix = local_kriging(units, nodes, spacing)
            covered = np.average(matrix.sum(axis=1), weights=np.hypot(*nodes[:, :2].T))
            self.onto_circles = (matrix / max(covered, 0.5)).astype(dtype)

        # A node on a pole carries no order but 0, and leaves the fit short of one.
        spare = 1 + len(self.polar) // 16 if np.sin(self.polar).min() < _SAME_ANGLE else 0
        resolved = max(len(self.polar) - 1 - spare, 0)
        self.degree = resolved if most is None else min(resolved, most)
        self.highest_order = min(self.degree, (len(azimuths) - 1) // 2)
        series = waves(azimuths, self.highest_order).T / len(azimuths)
        self.azimuthal, self.dtype = SeriesAnalysis(series, dtype), dtype
        edges = np.concatenate([[0], (self.polar[1:] + self.polar[:-1]) / 2, [np.pi]])
        root = np.sqrt(-np.diff(np.cos(edges)))
        # Least squares, which is exact at any latitudes; at Gauss's it equals the quadrature.
        self.fits = [
            (np.linalg.pinv(root[:, None] * functions, 1e-3) * root)[: self.degree + 1 - m].astype(
                dtype
            )
            for m, functions in enumerate(legendre(self.polar, resolved)[: self.highest_order + 1])
        ]

    def along_circles(self, traces: np.ndarray) -> np.ndarray:
        """Return the series in azimuth, as ``(latitude, column, sample)``."""
        traces = traces.astype(self.dtype, copy=False)
        if self.onto_circles is not None:
            traces = self.onto_circles @ traces
        elif self.order is not None:
            traces = traces[self.order]
        circles = traces.reshape(len(self.polar), -1, traces.shape[-1])
        series = np.empty((len(circles), self.azimuthal.columns, traces.shape[-1]), traces.dtype)
        parallel_for(
            lambda i: self.azimuthal(circles[i], series[i]),
            len(circles),
            series.size * 10,
        )
        return series

    def __call__(self, traces: np.ndarray, time_filter: np.ndarray) -> np.ndarray:
        """Return the coefficients of the filtered traces, as ``(degree, column, value)``."""
        return self.filtered(self.packed(traces), time_filter)

    def packed(self, traces: np.ndarray) -> np.ndarray:
        """Return the traces' coefficients, with a row for each harmonic."""
        series, columns = self.along_circles(traces), orders(self.highest_order)
        starts = np.append(0, np.cumsum(self.degree + 1 - columns))
        packed = np.empty((starts[-1], series.shape[-1]), series.dtype)

        def fit(i: int) -> None:
            np.matmul(self.fits[columns[i]], series[:, i], out=packed[starts[i] : starts[i + 1]])

        parallel_for(fit, len(columns), series.size * 10)
        return packed

    def filtered(self, packed: np.ndarray, time_filter: np.ndarray) -> np.ndarray:
        """Filter `packed` coefficients, and return them as ``(degree, column, value)``."""
        columns = orders(self.highest_order)
        starts = np.append(0, np.cumsum(self.degree + 1 - columns))
        packed = matmul(packed, time_filter)
        coefficients = np.zeros((self.degree + 1, len(columns), packed.shape[1]), packed.dtype)
        for i, (first, stop) in enumerate(pairwise(starts)):
            coefficients[columns[i] :, i] = packed[first:stop]
        return coefficients


@lru_cache(maxsize=8)
def sphere_resolution(layout: Layout) -> tuple[int, float]:
    """Return the degree that the detectors resolve everywhere, and their share of the sphere."""
    units, radius = _directions(layout)
    if (found := _circles(units)) is not None:
        return min(len(found[1]) - 1, (len(found[2]) - 1) // 2), 1.0
    spacing = surface_spacing(layout)
    degree = _latitudes(spacing.sparsest / radius, len(units)) - 1
    return degree, spacing.area / (4 * np.pi * radius**2)


def _directions(layout: Layout) -> tuple[np.ndarray, float]:
    shell = layout.shape
    assert isinstance(shell, SphereSurface)
    offsets = layout.positions - shell.centre
    return offsets / shell.distances(layout.positions)[:, None], shell.radius


def _latitudes(spacing: float, detectors: int) -> int:
    """Return how many circles to interpolate to. A small cap must not make them too many."""
    return int(np.clip(np.pi / spacing, 2, 2 * np.sqrt(detectors) + 2))


def _circles(units: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Return the order, polar angles and azimuths of a full lattice of latitudes, if it is one."""
    polar = np.arctan2(np.hypot(units[:, 0], units[:, 1]), units[:, 2])
    order = np.argsort(polar, kind="stable")
    count = 1 + int((np.diff(polar[order]) > _SAME_ANGLE).sum())
    if count < 2 or len(units) % count or len(units) // count < 3:
        return None
    order = np.sort(order.reshape(count, -1), axis=1)
    latitudes = polar[order].mean(axis=1)
    gaps = np.diff(latitudes, prepend=0, append=np.pi)
    if np.ptp(polar[order], axis=1).max() > _SAME_ANGLE or gaps.max() > 1.3 * np.pi / count:
        return None
    around = np.arctan2(units[:, 1], units[:, 0])
    first, step = around[order[count // 2, 0]], 2 * np.pi / order.shape[1]
    slots = (around[order] - first) / step
    slots[np.sin(latitudes) < _SAME_ANGLE] = np.arange(order.shape[1])
    whole = np.rint(slots).astype(int) % order.shape[1]
    if (
        abs(slots - np.rint(slots)).max() > 1e-3
        or (np.sort(whole) != np.arange(order.shape[1])).any()
    ):
        return None
    order = np.take_along_axis(order, np.argsort(whole), axis=1)
    return order.ravel(), latitudes, first + step * np.arange(order.shape[1])
