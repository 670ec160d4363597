"""Reciprocals of Hankel functions, for all orders at once."""

import numpy as np
from scipy import special


def inverse_hankel(orders: int, x: np.ndarray, lowest: float = 0.0) -> np.ndarray:
    """Return ``1 / H⁽¹⁾ₖ(x)`` with a row for each of ``orders`` k from ``lowest`` up.

    The recurrence runs on the ratio of successive orders, so where the function itself
    would overflow the reciprocal falls to zero.
    """
    table = np.empty((orders, len(x)), complex)
    table[0] = 1 / special.hankel1(lowest, x)
    ratio = special.hankel1(lowest + 1, x) * table[0]
    for k in range(1, orders):
        row = table[k - 1] / ratio
        # Flushed early, since subnormal numbers would slow every later product.
        table[k] = np.where(abs(row.real) + abs(row.imag) > 1e-12, row, 0)
        ratio = 2 * (k + lowest) / x - 1 / ratio
    return table
