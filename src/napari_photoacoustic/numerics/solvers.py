"""Iterative solvers on plain callables. They yield each step, so the caller decides when to stop.

Each yields the estimate, which the next step may overwrite, and the residual as a share of
the first one.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]
Steps = Iterator[tuple[np.ndarray, float]]


def inner(a: np.ndarray, b: np.ndarray) -> float:
    # Not BLAS, whose threads would then spin while ours need the cores.
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def conjugate_gradients(operator: Operator, b: np.ndarray) -> Steps:
    """Solve ``operator(x) = b`` for a symmetric, positive semi-definite operator."""
    x, residual, direction = np.zeros_like(b), b.copy(), b.copy()
    first = size = inner(residual, residual)
    while True:
        image = operator(direction)
        curvature = inner(direction, image)
        if not curvature > 0:
            yield x, math.sqrt(size / first) if first else 0.0
            return
        x += size / curvature * direction
        residual -= size / curvature * image
        size, before = inner(residual, residual), size
        direction *= size / before
        direction += residual
        yield x, math.sqrt(size / first)


def proximal_gradient(operator: Operator, b: np.ndarray, proximal: Operator) -> Steps:
    """Minimise ``½ x·operator(x) − b·x + g(x)`` by FISTA (Beck and Teboulle).

    The operator's norm must not exceed 1. ``proximal`` is the proximal map of ``g``.
    """
    x = y = np.zeros_like(b)
    momentum, first = 1.0, 0.0
    while True:
        following = proximal(y - operator(y) + b)
        gradient_step, move = y - following, following - x
        size = inner(gradient_step, gradient_step)
        first = first or size
        if inner(gradient_step, move) > 0:  # overshot: start gathering momentum anew
            momentum = 1.0
        momentum, before = (1 + math.sqrt(1 + 4 * momentum**2)) / 2, momentum
        x, y = following, following + (before - 1) / momentum * move
        yield x, math.sqrt(size / first) if first else 0.0


def operator_norm(operator: Operator, start: np.ndarray, steps: int = 12) -> float:
    """Estimate a symmetric operator's largest eigenvalue, from below, by power iteration."""
    x, norm = start / math.sqrt(inner(start, start)), 0.0
    for _ in range(steps):
        x = operator(x)
        norm = math.sqrt(inner(x, x))
        if norm == 0:
            break
        x /= norm
    return norm


class TotalVariation:
    """The proximal map of ``weight · Σ|∇x|``, within the set that ``constrain`` projects on.

    Each call takes a few projected gradient steps on the dual problem, from where the last
    call ended, so it grows exact as the outer iteration settles.
    """

    def __init__(self, weight: float, constrain: Operator, steps: int = 10) -> None:
        self.weight, self.constrain, self.steps = weight, constrain, steps
        self.dual: np.ndarray | None = None

    def __call__(self, given: np.ndarray) -> np.ndarray:
        if self.dual is None:
            self.dual = np.zeros((given.ndim, *given.shape), given.dtype)
        # Beyond the type's range, the weight would round to zero or infinity and give NaN.
        limits = np.finfo(given.dtype)
        weight = min(max(self.weight, float(limits.tiny)), float(limits.max))
        for _ in range(self.steps):
            self.dual += gradient(self.constrain(given + divergence(self.dual))) / (4 * given.ndim)
            length = np.sqrt(np.einsum("i...,i...", self.dual, self.dual))
            self.dual *= weight / np.maximum(length, weight)
        return self.constrain(given + divergence(self.dual))


def gradient(x: np.ndarray) -> np.ndarray:
    """Return forward differences along each axis, zero at its end."""
    field = np.zeros((x.ndim, *x.shape), x.dtype)
    for axis in range(x.ndim):
        along = np.moveaxis(x, axis, 0)
        np.subtract(along[1:], along[:-1], out=np.moveaxis(field[axis], axis, 0)[:-1])
    return field


def divergence(field: np.ndarray) -> np.ndarray:
    """Return minus the adjoint of `gradient`."""
    x = np.zeros(field.shape[1:], field.dtype)
    for axis in range(x.ndim):
        along, flow = np.moveaxis(x, axis, 0), np.moveaxis(field[axis], axis, 0)[:-1]
        along[:-1] += flow
        along[1:] -= flow
    return x
