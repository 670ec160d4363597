"""Choosing ε, and the scheme that sums over the detectors."""

import numpy as np

from ...model.errors import InputError
from ...model.grid import distance_range
from ...model.sampling import Sampling
from ...numerics.detectors.quadrature import surround_weights
from ..base import Plan, Problem
from ..coverage import grid_reach, short_record, surrounding
from ..filter_backproject import FilteredBackprojection, as_pressure, compose, through_means
from . import KernelOptions
from .filters import ring_filter, sphere_filter
from .harmonic import CylindricalPlan, PolarPlan, SphericalPlan

_USUAL_ORDER = 4


def kernel_plan(problem: Problem, options: KernelOptions) -> Plan:
    shape, grid, layout = surrounding(problem), problem.grid, problem.layout
    radius, step, order = shape.radius, problem.sampling.step, options.order or _USUAL_ORDER
    if options.scheme == "direct" and options.degree is not None:
        raise InputError("The direct scheme has no degree. Leave it out, or use harmonic.")
    if layout.ndim == 2 and options.order is not None:
        raise InputError("The kernel for a ring has no order; only a sphere's has. Leave it out.")
    # The width of the blur for an ε of 1, and the least that the samples can tell apart.
    blur, least = (0.5, 1 / 6) if layout.ndim == 2 else (0.5 / np.sqrt(2 * order + 5), 0.5)
    finest = float(f"{least * step / radius / blur:.3g}")
    epsilon = options.epsilon or finest
    step = max(step, min(0.5 * blur * epsilon, 0.004) * radius)
    if options.scheme == "direct":
        nearest, farthest = distance_range(grid, layout.positions)
        table = Sampling.spanning(nearest.min(), farthest.max(), step)
    else:
        reach = grid_reach(problem) + 6 * step + np.ptp(shape.distances(layout.positions))
        table = Sampling.spanning(radius - reach, radius + reach, step)
    matrix = _time_filter(problem, table, epsilon, order)

    plan: FilteredBackprojection | PolarPlan | CylindricalPlan | SphericalPlan
    if options.scheme == "direct":
        plan = FilteredBackprojection(problem, table, matrix, weights=surround_weights(layout))
    elif layout.ndim == 2:
        plan = PolarPlan(problem, table, matrix, options.degree)
    elif options.scheme == "cylindrical":
        plan = CylindricalPlan(problem, table, matrix, options.degree)
    else:
        plan = SphericalPlan(problem, table, matrix, options.degree)
    squares = sum(((axis / radius) ** 2).astype(problem.dtype) for axis in shape.offsets(grid))
    plan.gain = np.maximum(1 - squares, 0)
    plan.chosen = {**plan.chosen, "epsilon": epsilon} | (
        {"order": order} if layout.ndim == 3 else {}
    )
    plan.cautions = short_record(problem, "kernel")
    if epsilon < finest:
        plan.cautions += (
            f"epsilon = {epsilon:g} is too small for this sampling: below {finest:g} it adds "
            "noise and no detail. Raise it or leave it automatic; fbp is the limit of ε → 0.",
        )
    return plan


def _time_filter(problem: Problem, table: Sampling, epsilon: float, order: int) -> np.ndarray:
    radius, samples = surrounding(problem).radius, problem.sampling.count
    if problem.layout.ndim == 2:
        means, kept = problem.sampling.covering(0, 2 * radius)
        matrix = ring_filter(
            table.radii / radius, means.in_units_of(radius), epsilon, problem.dtype
        )
        return through_means(problem, matrix, kept)
    pressure, conversion = as_pressure(problem)
    matrix = sphere_filter(table.radii / radius, pressure.in_units_of(radius), epsilon, order)
    return compose(matrix, conversion, samples)
