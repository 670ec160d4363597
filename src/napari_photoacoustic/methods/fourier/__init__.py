"""The Fourier method: from the spectrum of the signals straight to that of the image.

Each geometry has a module of its own, with its formula.

>>> import napari_photoacoustic as pa
>>> from napari_photoacoustic.simulation.samples import discs
>>> scan, truth = discs()
>>> image = pa.reconstruct(scan, "fourier", truth.grid)
>>> bool(abs(image.data - truth.data).mean() < 0.01)
True
"""

from dataclasses import dataclass

from ...model.options import Options, option
from ..base import Method, Plan, Problem
from ..references import KUNYANSKY


@dataclass(frozen=True, kw_only=True)
class FourierOptions(Options):
    arc_correction: bool = option(
        True, help="On an arc, make up for the opening from the detectors opposite it."
    )


def _plan(problem: Problem, options: FourierOptions) -> Plan:
    if problem.layout.kind in ("line", "plane"):
        from .planar import LinePlan, PlanePlan

        return (LinePlan if problem.layout.kind == "line" else PlanePlan)(problem)
    if problem.layout.kind == "sphere":
        from .sphere import SpherePlan

        return SpherePlan(problem)
    if problem.layout.kind == "rotating lines":
        from .rotating_lines import LinesPlan

        return LinesPlan(problem)
    from .ring import RingPlan

    return RingPlan(problem, options.arc_correction)


METHOD = Method(
    name="fourier",
    label="Fourier",
    summary="The first choice wherever it applies: exact, sharp and the fastest.",
    reference=KUNYANSKY,
    geometries=("ring", "line", "sphere", "plane", "rotating lines"),
    options=FourierOptions,
    plan=_plan,
    copies=(14, 4),
)
