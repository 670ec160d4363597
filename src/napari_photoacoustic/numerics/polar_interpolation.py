"""From spherical coordinates to Cartesian ones, in two interpolations within planes.

The first takes radius and polar angle to the distance from the z axis and z. The second takes
that distance and the azimuth to x and y. Each uses the same weights along the third axis, so
the inner loops run over contiguous memory.

Radii are ``(n + ½) · step``. Radius and angles must be sampled twice as finely as the
function needs; the error is then below 1e-3.
"""

import numpy as np

from ..model.progress import Progress, silent, subprogress
from .jit import njit_no_alloc
from .parallel import in_parallel, parallel_for
from .spherical_harmonics import legendre, orders, waves

TAPS = 8


def sinc_weights(at: np.ndarray, band: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's first tap, and the weights that best interpolate a share of the band."""
    first = np.floor(at).astype(int) - (TAPS // 2 - 1)
    taps = np.arange(TAPS)
    inverse = np.linalg.inv(np.sinc(band * (taps[:, None] - taps)))
    return first, np.sinc(band * ((at - first)[..., None] - taps)) @ inverse


def first_radius(nearest: float) -> int:
    """Return the first radius that interpolation reads, for points so many steps out or more."""
    return max(int(nearest) - TAPS // 2 - 1, 0)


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
        self.inside = np.flatnonzero((distance < radii) & (distance >= (inner > 0) * TAPS / 2))
        turn = np.arctan2(v, u)[self.inside] / (2 * np.pi) % 1
        ring, radial = sinc_weights(distance[self.inside] - 0.5)
        spoke, angular = sinc_weights(turn * angles - 0.5)
        radial[ring[:, None] + np.arange(TAPS) >= radii] = 0
        self.first = np.column_stack([ring, spoke]) + TAPS // 2
        self.weights = np.hstack([radial, angular]).astype(dtype)
        # The row of each tap. A negative radius is the positive one on the opposite side.
        n = np.arange(-TAPS // 2, radii + TAPS // 2)[:, None]
        j = (np.arange(-TAPS // 2, angles + TAPS // 2) + (n < 0) * (angles // 2)) % angles
        self.rows = (np.minimum(np.where(n < 0, -1 - n, n), radii - 1) * angles + j).astype(
            np.int32
        )

    def __call__(self, values: np.ndarray, progress: Progress = silent) -> np.ndarray:
        """Take ``(radius, angle, column)`` to ``(point, column)``."""
        given = values.reshape(-1, values.shape[-1])
        found = np.zeros((self.count, given.shape[1]), given.dtype)

        def work(first: int, stop: int) -> None:
            some = slice(first, stop)
            _combine(
                given, self.rows, self.first[some], self.weights[some], self.inside[some], found
            )

        in_parallel(work, len(self.inside), 8 * found.size, progress)
        return found


@njit_no_alloc
def _combine(
    given: np.ndarray,
    rows: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    found: np.ndarray,
) -> None:
    for point in range(len(targets)):
        total, w = found[targets[point]], weights[point]
        for i in range(TAPS):
            row = rows[first[point, 0] + i]
            for j in range(0, TAPS, 4):
                at = first[point, 1] + j
                a, b, c, d = (
                    given[row[at]],
                    given[row[at + 1]],
                    given[row[at + 2]],
                    given[row[at + 3]],
                )
                wa, wb = w[i] * w[TAPS + j], w[i] * w[TAPS + j + 1]
                wc, wd = w[i] * w[TAPS + j + 2], w[i] * w[TAPS + j + 3]
                for k in range(len(total)):
                    total[k] += wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]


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
        series = self.upright(values, subprogress(progress, 0.2, 0.5))
        shape = len(self.cylinders.distances), -1, columns
        return self.cylinders(series.reshape(shape), subprogress(progress, 0.5, 1))
