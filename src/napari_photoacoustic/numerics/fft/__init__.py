"""FFTs along one axis, for shapes that repeat.

The functions take SciPy's arguments, and ``out``. They start as SciPy's, and change to FFTW for
a shape that has repeated, once a plan has been measured and has proved faster. So nothing waits
for a plan, and two results for one input may differ by rounding.

Each runs on the calling thread and releases the GIL: spread blocks of a large array with
`in_parallel`. FFTW gains most on blocks that fit the cache, without padding or scaling.

>>> rfft(np.array([0.0, 1.0, 0.0, -1.0])).imag.round() + 0
array([ 0., -2.,  0.])
"""

import time
from typing import Literal

import numpy as np
from scipy import fft as scipy_fft
from scipy.fft import fftfreq, next_fast_len, rfftfreq

from . import plans
from .measure import Transform
from .plans import wait_for_plans

__all__ = ["fft", "fftfreq", "ifft", "irfft", "next_fast_len", "rfft", "rfftfreq", "wait_for_plans"]

# The direction that is divided by the length.
Norm = Literal["backward", "forward"]


def fft(
    x: np.ndarray,
    n: int | None = None,
    axis: int = -1,
    norm: Norm = "backward",
    overwrite_x: bool = False,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Return the transform of complex values. ``out`` may be ``x``."""
    return _transform("fft", x, n, axis, norm, overwrite_x, out)


def ifft(
    x: np.ndarray,
    n: int | None = None,
    axis: int = -1,
    norm: Norm = "backward",
    overwrite_x: bool = False,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Return the inverse of `fft`. ``out`` may be ``x``."""
    return _transform("ifft", x, n, axis, norm, overwrite_x, out)


def rfft(
    x: np.ndarray,
    n: int | None = None,
    axis: int = -1,
    norm: Norm = "backward",
    overwrite_x: bool = False,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Return the frequencies from zero upwards of real values."""
    return _transform("rfft", x, n, axis, norm, overwrite_x, out)


def irfft(
    x: np.ndarray,
    n: int | None = None,
    axis: int = -1,
    norm: Norm = "backward",
    overwrite_x: bool = False,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Return the inverse of `rfft`."""
    return _transform("irfft", x, n, axis, norm, overwrite_x, out)


def _transform(
    kind: str,
    x: np.ndarray,
    n: int | None,
    axis: int,
    norm: Norm,
    overwrite_x: bool,
    out: np.ndarray | None,
) -> np.ndarray:
    axis = range(x.ndim)[axis]
    if n is None:
        n = 2 * (x.shape[axis] - 1) if kind == "irfft" else x.shape[axis]
    n, transform = int(n), None
    if x.dtype in (_REAL if kind == "rfft" else _COMPLEX) and x.size and n > 0:
        fitted = _fitted(x, n // 2 + 1 if kind == "irfft" else n, axis)
        x, overwrite_x = fitted, overwrite_x or fitted.shape[axis] > x.shape[axis]
        in_place = kind in ("fft", "ifft") and (out is x or (out is None and overwrite_x))
        overwrite_x = overwrite_x or in_place
        transform = Transform.of(kind, x, n, axis, overwrite_x, x if in_place else out)
    if transform is not None and (result := plans.execute(transform, x, out)) is not None:
        if (norm == "backward") == kind.startswith("i"):
            result *= 1 / n
        return result
    start = time.perf_counter()
    result = getattr(scipy_fft, kind)(x, n, axis, norm, overwrite_x)
    if transform is not None:
        plans.count(transform, time.perf_counter() - start)
    if out is None:
        return np.asarray(result)
    if not (out is x and np.may_share_memory(result, x)):
        out[...] = result
    return out


_REAL = (np.dtype(np.float32), np.dtype(np.float64))
_COMPLEX = (np.dtype(np.complex64), np.dtype(np.complex128))


def _fitted(x: np.ndarray, length: int, axis: int) -> np.ndarray:
    """Return ``x`` cut, or padded with zeros, to a length along an axis."""
    have, leading = x.shape[axis], (slice(None),) * axis
    if have >= length:
        return x if have == length else x[(*leading, slice(length))]
    padded = np.empty((*x.shape[:axis], length, *x.shape[axis + 1 :]), x.dtype)
    padded[(*leading, slice(have))] = x
    padded[(*leading, slice(have, None))] = 0
    return padded
