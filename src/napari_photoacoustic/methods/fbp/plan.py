"""A formula's filter, fitted to a scan."""

import numpy as np
from scipy import ndimage

from ...model.errors import InputError
from ...model.grid import distance_range
from ...model.sampling import Sampling
from ...model.units import MM
from ...numerics.detectors.quadrature import surround_weights
from ..base import Plan, Problem
from ..coverage import short_record, surrounding
from ..filter_backproject import FilteredBackprojection, as_pressure, compose, through_means
from .formulas import ON_MEANS, ON_PRESSURE
from .spherical import ON_SPHERE


def fbp_filter(
    problem: Problem, formula: str, low: float, high: float
) -> tuple[Sampling, np.ndarray]:
    """Return the radii from ``low`` to ``high`` that the record has, and the filter onto them."""
    radius = surrounding(problem).radius
    if problem.layout.ndim == 2 and formula in ON_MEANS:
        means, kept = problem.sampling.covering(0, 2 * radius)
        table, _ = means.covering(low, high)
        matrix = ON_MEANS[formula](
            table.in_units_of(radius), means.in_units_of(radius), problem.dtype
        )
        return table, through_means(problem, matrix, kept)
    filters = ON_PRESSURE if problem.layout.ndim == 2 else ON_SPHERE
    if formula not in filters:
        raise InputError(f"The formula {formula} holds only in 2D. Use {', '.join(filters)}.")
    pressure, conversion = as_pressure(problem)
    source, kept = pressure.covering(0, 2 * radius if formula == "finite-time" else np.inf)
    table, _ = source.covering(low, high)
    matrix = filters[formula](table.in_units_of(radius), source.in_units_of(radius))
    samples = problem.sampling.count
    return table, compose(matrix, kept if conversion is None else conversion[kept], samples)


def fbp_plan(problem: Problem, formula: str | None, smoothing: float) -> Plan:
    formula = formula or ("log" if problem.layout.ndim == 2 else "adjoint")
    shape = surrounding(problem)
    if smoothing > shape.radius / 4:
        raise InputError(
            f"A smoothing of {MM.format(smoothing)} would leave nothing inside a radius of "
            f"{MM.format(shape.radius)}. Check its unit."
        )
    nearest, farthest = distance_range(problem.grid, problem.layout.positions)
    margin = 4 * smoothing
    table, matrix = fbp_filter(problem, formula, nearest.min() - margin, farthest.max() + margin)
    if smoothing:
        matrix = ndimage.gaussian_filter1d(matrix, smoothing / table.step, axis=0, mode="nearest")
    plan = FilteredBackprojection(problem, table, matrix, weights=surround_weights(problem.layout))
    plan.gain = shape.covers(problem.grid)
    plan.chosen = {"formula": formula}
    plan.cautions = short_record(problem, f"The formula {formula}", formula.startswith("adjoint"))
    return plan
