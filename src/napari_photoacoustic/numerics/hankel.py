"""Reciprocals of Hankel functions, for all orders at once."""

import numpy as np
from scipy import special

from .jit import njit_no_alloc


def inverse_hankel(orders: int, x: np.ndarray, lowest: float = 0.0) -> np.ndarray:
    """Return ``1 / H⁽¹⁾ₖ(x)`` with a row for each of ``orders`` k from ``lowest`` up.

    The recurrence runs on the ratio of successive orders, so where the function itself
    would overflow the reciprocal falls to zero.
    """
    table = np.empty((orders, len(x)), complex)
    first = 1 / special.hankel1(lowest, x)
    ratio = first * special.hankel1(lowest + 1, x)
    _recur(np.array([first.real, first.imag, ratio.real, ratio.imag]), 2 / x, float(lowest), table)
    return table


@njit_no_alloc
def _recur(state: np.ndarray, slopes: np.ndarray, lowest: float, table: np.ndarray) -> None:
    """Fill the table. ``state`` holds the parts of a row, and those of the ratio to the next."""
    re, im, ratio_re, ratio_im = state[0], state[1], state[2], state[3]
    for k in range(len(table)):
        for j in range(len(slopes)):
            table[k, j] = complex(re[j], im[j])
        for j in range(len(slopes)):
            scale = 1 / (ratio_re[j] ** 2 + ratio_im[j] ** 2)
            a, b = ratio_re[j] * scale, -ratio_im[j] * scale
            x, y = re[j] * a - im[j] * b, re[j] * b + im[j] * a
            # Flushed early, since subnormal numbers would slow every later product.
            kept = abs(x) + abs(y) > 1e-12
            re[j], im[j] = x * kept, y * kept
            ratio_re[j], ratio_im[j] = (k + 1 + lowest) * slopes[j] - a, -b * kept
