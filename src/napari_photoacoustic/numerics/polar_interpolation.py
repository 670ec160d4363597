"""From spherical coordinates to Cartesian ones, in two interpolations within planes.

The first takes radius and polar angle to the distance from the z axis and z. The second takes
that distance and the azimuth to x and y. Each uses the same weights along the third axis, so
the inner loops run over contiguous memory.

Radii are ``(n + ½) · step``. Radius and angles must be sampled twice as finely as the
function needs; the error is then below 1e-3.
"""

from collections.abc import Iterable
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..model.progress import Progress, silent, subprogress
from .jit import njit_no_alloc
from .parallel import in_parallel, parallel_for
from .spherical_harmonics import legendre, orders, waves

TAPS = 8
MARGIN = TAPS // 2
# So many columns are interpolated at once. In single precision they fill a cache line.
LANES = 16


def sinc_weights(at: np.ndarray, band: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's first tap, and the weights that best interpolate a share of the band."""
    first = np.floor(at).astype(int) - (TAPS // 2 - 1)
    taps = np.arange(TAPS)
    inverse = np.linalg.inv(np.sinc(band * (taps[:, None] - taps)))
    return first, np.sinc(band * ((at - first)[..., None] - taps)) @ inverse


def first_radius(nearest: float) -> int:
    """Return the first radius that interpolation reads, for points so many steps out or more."""
    return max(int(nearest) - TAPS // 2 - 1, 0)


class _Stencils:
    """The taps of the points at so many radial and angular steps, in a table of ``rows``.

    The table starts half of the taps before step 0 along both axes.
    """

    def __init__(
        self, radial: np.ndarray, angular: np.ndarray, radii: int, rows: np.ndarray, dtype: np.dtype
    ) -> None:
        ring, along = sinc_weights(radial - 0.5)
        spoke, around = sinc_weights(angular - 0.5)
        along[ring[:, None] + np.arange(TAPS) >= radii] = 0
        self.corners = ((ring + MARGIN) * rows.shape[1] + spoke + MARGIN).astype(np.uint32)
        self.weights = np.hstack([along, around]).astype(dtype)
        self.rows = np.ascontiguousarray(rows, np.uint32)

    def read(
        self, given: np.ndarray, points: np.ndarray, targets: np.ndarray, found: np.ndarray
    ) -> None:
        """Write some ``points`` to the rows ``targets``. Both arrays must be contiguous."""
        _combine(given, self.rows, self.corners, self.weights, points, targets, found)


class PolarInterpolation:
    """Reads a function given on ``radii × angles`` at the points ``(u, v)``, in radial steps.

    Angles are ``2π (j + ½) / angles``, from +u towards +v, and their count is even. The
    function is zero beyond the last radius. The first ``inner`` radii may be left out, and
    points that would need them then get zero.
    """

    def __init__(
        self, u: np.ndarray, v: np.ndarray, radii: int, angles: int, dtype: np.dtype, inner: int = 0
    ) -> None:
        u, v = (axis.ravel() for axis in np.broadcast_arrays(u, v))
        self.count, distance = len(u), np.hypot(u, v) - inner
        self.inside = np.flatnonzero((distance < radii) & (distance >= (inner > 0) * MARGIN))
        turn = np.arctan2(v, u)[self.inside] / (2 * np.pi) % 1
        # The row of each tap. A negative radius is the positive one on the opposite side.
        n = np.arange(-MARGIN, radii + MARGIN)[:, None]
        j = (np.arange(-MARGIN, angles + MARGIN) + (n < 0) * (angles // 2)) % angles
        rows = np.minimum(np.where(n < 0, -1 - n, n), radii - 1) * angles + j
        self.stencils = _Stencils(distance[self.inside], turn * angles, radii, rows, dtype)

    def __call__(self, values: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Take ``(radius, angle, column)`` to ``(point, column)``."""
        given = np.ascontiguousarray(values).reshape(-1, values.shape[-1])
        found = np.zeros((self.count, given.shape[1]), given.dtype)

        def work(first: int, stop: int) -> None:
            self.stencils.read(given, np.arange(first, stop), self.inside[first:stop], found)

        in_parallel(work, len(self.inside), 8 * found.size, progress)
        return found


class QuadrantInterpolation:
    """Like `PolarInterpolation`, for points with ``u, v ≥ 0`` and on the calling thread.

    The function is given at the `quadrant_angles` of ``order``, and at `MARGIN` negative radii
    before the others. Its rows run over radius and then angle, or the reverse if ``by_angle``.
    """

    def __init__(
        self,
        u: np.ndarray,
        v: np.ndarray,
        radii: int,
        order: int,
        dtype: np.dtype,
        by_angle: bool = False,
    ) -> None:
        u, v = (axis.ravel() for axis in np.broadcast_arrays(u, v))
        angles = len(quadrant_angles(order))
        n = np.minimum(np.arange(radii + 2 * MARGIN), radii + MARGIN - 1)[:, None]
        j = np.arange(angles)
        rows = j * (radii + MARGIN) + n if by_angle else n * angles + j
        distances = np.hypot(u, v)
        turned = np.arctan2(v, u) / (np.pi / 2) * (angles - 2 * MARGIN)
        self.stencils = _Stencils(np.minimum(distances, radii), turned, radii, rows, dtype)
        self.stencils.weights[distances >= radii] = 0

    def __call__(self, values: np.ndarray, points: np.ndarray, found: np.ndarray) -> None:
        """Write ``points`` to those rows of ``found``. Only the last axis of each is columns."""
        given, found = (array.reshape(-1, array.shape[-1]) for array in (values, found))
        self.stencils.read(given, points, points, found)


def _sum_taps(
    typing: Any, given: Any, rows: Any, corner: Any, weights: Any, column: Any, total: Any
) -> tuple[Any, Any]:
    """Set `LANES` values of ``total`` from ``column`` on to their sum over one point's taps.

    As a plain loop, the sums would pass through memory after every few taps.
    """
    signature = types.void(given, rows, types.intp, weights, types.intp, total)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source, table, factors, target = (
            context.make_array(signature.args[i])(context, builder, arguments[i])
            for i in (0, 1, 3, 5)
        )
        number, whole = context.get_data_type(given.dtype), cgutils.intp_t
        vector, align = ir.VectorType(number, LANES), context.get_abi_sizeof(number)
        width, angles = (builder.extract_value(array.shape, 1) for array in (source, table))

        def weight(i: int) -> Any:
            value = builder.load(builder.gep(factors.data, [whole(i)]))
            one = builder.insert_element(vector(None), value, whole(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        def lanes(array: Any, offset: Any) -> Any:
            start = builder.gep(array.data, [arguments[4]])
            return builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())

        def tap(i: int, j: int) -> Any:
            ring = builder.add(arguments[2], builder.mul(angles, whole(i)))
            row = builder.load(builder.gep(table.data, [builder.add(ring, whole(j))]))
            offset = builder.mul(builder.zext(row, whole), width)
            return builder.load(lanes(source, offset), align=align)

        def dot(values: Iterable[Any], first: int) -> Any:
            fused = ("contract",)
            terms = (builder.fmul(v, weight(first + i), flags=fused) for i, v in enumerate(values))
            return reduce(partial(builder.fadd, flags=fused), terms)

        rings = (dot((tap(i, j) for j in range(TAPS)), TAPS) for i in range(TAPS))
        builder.store(dot(rings, 0), lanes(target, whole(0)), align=align)
        return context.get_dummy_value()

    return signature, generate


sum_taps: Any = intrinsic(_sum_taps)


@njit_no_alloc
def _combine(
    given: np.ndarray,
    rows: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    points: np.ndarray,
    targets: np.ndarray,
    found: np.ndarray,
) -> None:
    width, angles = given.shape[1], rows.shape[1]
    for n in range(len(points)):
        total, w, corner = found[targets[n]], weights[points[n]], corners[points[n]]
        if width >= LANES:
            for column in range(0, width, LANES):
                sum_taps(given, rows, corner, w, min(column, width - LANES), total)
            continue
        ring, spoke = corner // angles, corner % angles
        for k in range(width):
            value = given.dtype.type(0)
            for tap in range(TAPS * TAPS):
                i, j = tap // TAPS, tap % TAPS
                value += w[i] * w[TAPS + j] * given[rows[ring + i, spoke + j], k]
            total[k] = value


def quadrant_angles(highest_order: int) -> np.ndarray:
    """Return the `even_angles` of the first quadrant, and `MARGIN` more on either side."""
    count = len(even_angles(highest_order)) // 4
    return np.pi / 2 * (np.arange(-MARGIN, count + MARGIN) + 0.5) / count


def even_angles(highest_order: int) -> np.ndarray:
    """Return the angles at which `PolarInterpolation` needs a series of that order."""
    count = 4 * max(highest_order, 3) + 4
    return 2 * np.pi * (np.arange(count) + 0.5) / count


class Cylinders:
    """The second interpolation: from ``(distance, z, column)`` to ``(y, x, z)``.

    ``axes`` are x, y and z in radial steps. ``around`` sums the columns at `even_angles`.
    """

    def __init__(self, axes: list[np.ndarray], radii: int, around: np.ndarray) -> None:
        x, y, self.z = axes
        farthest = np.hypot(abs(x).max(), abs(y).max())
        stop = min(int(farthest) + TAPS // 2 + 1, radii)
        nearest = np.hypot(max(x.min(), -x.max(), 0), max(y.min(), -y.max(), 0))
        inner = min(first_radius(nearest), stop - 1)
        self.distances = np.arange(inner, stop) + 0.5
        self.around, self.shape = around, (len(y), len(x), len(self.z))
        self.across = PolarInterpolation(
            x, y[:, None], len(self.distances), len(around), around.dtype, inner
        )

    @property
    def size(self) -> int:
        """The number of values held between the two interpolations."""
        return len(self.distances) * len(self.z) * sum(self.around.shape)

    def __call__(self, series: np.ndarray, progress: Progress) -> np.ndarray:
        values = np.empty((len(series), len(self.around), len(self.z)), series.dtype)
        parallel_for(
            lambda i: np.matmul(self.around, series[i].T, out=values[i]),
            len(series),
            values.size * series.shape[-1] / 20,
            subprogress(progress, 0, 0.5),
        )
        return self.across(values, subprogress(progress, 0.5, 1)).reshape(self.shape)


class HarmonicSynthesis:
    """Sums ``(degree, column, radius)`` coefficients at ``axes``, given in radial steps.

    The ``radii`` that are given follow ``inner`` ones that are not.
    """

    def __init__(
        self,
        axes: list[np.ndarray],
        radii: int,
        degree: int,
        highest_order: int,
        dtype: np.dtype,
        inner: int = 0,
    ) -> None:
        self.columns = orders(highest_order)
        around = waves(even_angles(highest_order), highest_order).astype(dtype)
        self.cylinders = Cylinders(axes, inner + radii, around)
        polar = even_angles(degree)
        self.functions = [f.T.astype(dtype) for f in legendre(polar[: len(polar) // 2], degree)]
        self.signs = ((-1.0) ** self.columns).astype(dtype)
        distances = self.cylinders.distances[:, None]
        self.upright = PolarInterpolation(axes[2], distances, radii, len(polar), dtype, inner)

    def __call__(self, coefficients: np.ndarray, progress: Progress) -> np.ndarray:
        """Return the values as ``(y, x, z)``."""
        values = self._on_circles(coefficients, progress)
        series = self.upright(values, subprogress(progress, 0.2, 0.5))
        del values
        shape = len(self.cylinders.distances), -1, len(self.columns)
        return self.cylinders(series.reshape(shape), subprogress(progress, 0.5, 1))

    def _on_circles(self, coefficients: np.ndarray, progress: Progress) -> np.ndarray:
        """Sum the degrees, to ``(radius, polar angle, column)`` on whole circles of longitude."""
        columns, radii, half = len(self.columns), coefficients.shape[-1], self.functions[0].shape[1]
        summed = np.empty((columns, radii, half), coefficients.dtype)

        def sum_degrees(i: int) -> None:
            m = self.columns[i]
            np.matmul(coefficients[m:, i].T, self.functions[m], out=summed[i])

        parallel_for(
            sum_degrees,
            columns,
            summed.size * len(coefficients) / 20,
            subprogress(progress, 0, 0.1),
        )
        values = np.empty((radii, 2 * half, columns), coefficients.dtype)

        def around_poles(n: int) -> None:
            # Past a pole lies the opposite azimuth, where odd orders change sign.
            values[n, :half] = summed[:, n].T
            np.multiply(values[n, half - 1 :: -1], self.signs, out=values[n, half:])

        parallel_for(around_poles, radii, values.size, subprogress(progress, 0.1, 0.2))
        return values
