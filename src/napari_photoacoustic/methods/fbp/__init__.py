"""Filtered back-projection: the exact formulas of Finch, Haltmeier and Rakesh.

Each is ``f(x) = mean over detectors y of q(y, |x − y|)``, for a filtered trace ``q`` that
`formulas` and `spherical` state. They assume an object inside a full ring or sphere, and a
constant speed of sound.

>>> import napari_photoacoustic as pa
>>> scan = pa.simulate(pa.Gaussian((0.004, 0.0), 0.002), pa.Ring(128, 0.02))
>>> at_centre = pa.Grid(x=(0.004, 0.004, 1), y=(0, 0, 1))
>>> round(pa.reconstruct(scan, "fbp", at_centre, formula="hilbert").data.item(), 2)
1.0
"""

from dataclasses import dataclass
from typing import Literal

from ...model import units
from ...model.options import Options, option
from ..base import Method, Plan, Problem
from ..references import FINCH


@dataclass(frozen=True, kw_only=True)
class FbpOptions(Options):
    formula: (
        Literal[
            "log",
            "laplacian",
            "hilbert",
            "hilbert-weighted",
            "finite-time",
            "adjoint-derivative",
            "adjoint",
        ]
        | None
    ) = option(
        None,
        help="They agree on exact data. By default log on a ring, where "
        "the adjoint ones need a long record, and adjoint on a sphere.",
    )
    smoothing: float = option(
        0.0,
        help="Width (standard deviation) of a Gaussian blur that calms noisy data.",
        unit=units.MM,
        minimum=0.0,
    )


def _plan(problem: Problem, options: FbpOptions) -> Plan:
    from .plan import fbp_plan

    return fbp_plan(problem, options.formula, options.smoothing)


METHOD = Method(
    name="fbp",
    label="Filtered back-projection",
    summary="Exact formulas for a ring or sphere, pixel by pixel: quick for a small region.",
    reference=FINCH,
    geometries=("ring", "sphere"),
    options=FbpOptions,
    plan=_plan,
    copies=(3, 3),
)
