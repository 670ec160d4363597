"""Choosing the width, and the route that sums over the detectors."""

import numpy as np

from ...model.errors import InputError, Message, keyword, shown
from ...model.units import MM
from ..base import Plan, Problem
from . import SonarOptions
from .aperture import Aperture
from .convolution import ConvolutionPlan
from .cutoff import Cutoff
from .direct import DirectPlan
from .mollifier import Mollifier
from .visibility import VisibilityPlan


def sonar_plan(problem: Problem, options: SonarOptions) -> Plan:
    if options.show != "visibility" and options.tilt is not None:
        raise InputError(
            Message("A tilt applies only to ", keyword("show", "visibility"), "."),
            "Set that, or leave it out.",
        )
    if options.tilt is None and options.azimuth != 0:
        raise InputError("An azimuth applies only to the visibility of one tilt. Give a tilt too.")
    aperture = Aperture(problem.layout, problem.dtype)
    if not aperture.sheet.touches(problem.grid):
        raise InputError(
            Message(
                f"sonar images only {aperture.sheet.region}, and ",
                shown(problem.grid),
                " is not there.",
            ),
            "Move the grid.",
        )
    cutoff = Cutoff(aperture, problem.sampling)
    if options.show == "visibility":
        return VisibilityPlan(problem, cutoff, options.tilt, options.azimuth)

    deviation = max(1.5 * problem.sampling.step, aperture.spacing)
    usual = float(f"{deviation / Mollifier(1.0, options.order).deviation:.3g}")
    if options.width is not None:
        _check_width(options.width, usual, problem)
    mollifier = Mollifier(options.width or usual, options.order)
    convolve = _can_convolve(problem, aperture, mollifier)
    plan = (ConvolutionPlan if convolve else DirectPlan)(problem, cutoff, mollifier)
    plan.chosen = {"width": mollifier.width}
    plan.findings = {"route": "convolution" if convolve else "direct"}
    if mollifier.width < usual / 2:
        plan.cautions = (
            f"width = {MM.format(mollifier.width)} is too small for this scan: below "
            f"{MM.format(usual / 2)} the gaps between detectors or samples show as ripples. "
            "Raise it or leave it automatic.",
        )
    return plan


def _check_width(width: float, usual: float, problem: Problem) -> None:
    least, most = problem.sampling.step, max(problem.sampling.end, usual)
    if not least <= width <= most:
        raise InputError.about(
            "width",
            width,
            f"must be between {MM.format(least)} and {MM.format(most)} for this scan, "
            f"not {MM.format(width)}.",
            f"Check its unit; {MM.format(usual)} would suit.",
        )


def _can_convolve(problem: Problem, aperture: Aperture, mollifier: Mollifier) -> bool:
    # A grid askew to the lattice is interpolated from an upright one of half its pixel size.
    upright = np.allclose(abs(aperture.sheet.frame).max(axis=1), 1, rtol=0, atol=1e-10)
    fine = min(problem.grid.spacing) <= 1.5 * mollifier.deviation
    return aperture.pitches is not None and (upright or fine)
