"""The kernel's integral over time, and the choice of scheme for the one over detectors."""

import numpy as np

from ...model.errors import InputError
from ...model.grid import distance_range, open_mesh
from ...model.sampling import Sampling
from ...numerics.calculus import derivative, hat_integrals
from ...numerics.quadrature import surround_weights
from ..coverage import grid_reach, short_record, surrounding
from ..declaration import Plan, Problem
from ..filtered import FilteredBackprojection
from ..quantities import after, as_means
from . import KernelOptions
from .polar import PolarPlan


def kernel_plan(problem: Problem, options: KernelOptions) -> Plan:
    shape, grid, layout = surrounding(problem), problem.grid, problem.layout
    radius = shape.radius
    finest = float(f"{problem.sampling.step / radius / 3:.3g}")
    epsilon = options.epsilon or finest
    step = max(problem.sampling.step, min(epsilon / 4, 0.004) * radius)
    if options.scheme == "direct":
        if options.degree is not None:
            raise InputError("The direct scheme has no degree. Leave it out, or use harmonic.")
        nearest, farthest = distance_range(grid, layout.positions)
        table = Sampling.spanning(nearest.min(), farthest.max(), step)
    else:
        reach = grid_reach(problem) + 3 * step + np.ptp(shape.polar(layout.positions)[0])
        table = Sampling.spanning(radius - reach, radius + reach, step)

    means, conversion = as_means(problem, 2 * radius)
    matrix = _ring_filter(table.radii / radius, means.in_units_of(radius), epsilon)
    matrix = after(matrix, conversion, problem.sampling.count)
    squares = sum((axis - at) ** 2 for axis, at in zip(open_mesh(grid), shape.centre, strict=True))
    gain = np.maximum(1 - squares / radius**2, 0).astype(problem.dtype)

    plan: FilteredBackprojection | PolarPlan
    if options.scheme == "direct":
        plan = FilteredBackprojection(problem, table, matrix, weights=surround_weights(layout))
    else:
        plan = PolarPlan(problem, table, matrix, options.degree)
    plan.gain = gain
    plan.chosen = {**plan.chosen, "epsilon": epsilon}
    plan.cautions = short_record(problem, "kernel")
    if epsilon < finest:
        plan.cautions += (
            f"epsilon = {epsilon:g} is too small for this sampling: below {finest:g} it adds "
            "noise and no detail. Raise it or leave it automatic; fbp is the limit of ε → 0.",
        )
    return plan


def _ring_filter(radii: np.ndarray, means: Sampling, epsilon: float) -> np.ndarray:
    """Return the matrix of ``8π ∫ hε(ρ² − t²) M t dt``.

    By parts this is ``2 ∫ ∂t M · Re 1/(a² − t²) dt`` with ``a² = ρ² + iε``, which is integrated
    exactly. The paper's rectangle rule instead needs ε to span eight samples.
    """

    def antiderivatives(rho: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a = np.sqrt(rho**2 + 1j * epsilon)
        plus, minus = (a.real + t) ** 2 + a.imag**2, (a.real - t) ** 2 + a.imag**2
        angle = np.arctan2(a.imag, a.real + t) - np.arctan2(a.imag, a.real - t)
        plain = (a.real * np.log(plus / minus) / 2 + a.imag * angle) / (2 * abs(a) ** 2)
        return plain, -np.log(plus * minus) / 4

    return 2 * hat_integrals(radii, means, antiderivatives) @ derivative(means)
