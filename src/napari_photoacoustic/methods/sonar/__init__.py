"""The local reconstruction of Quinto, Rieder and Schuster, for detectors in a plane.

With means ``M``, the depth ``x₃`` and a smooth cutoff φ, their (2.3) is::

    Λf(x) = −Δ ∂₃ ∫ (φ M)(z, |x − z|) dz

The image is Λf blurred by the mollifier ``C (s² − |x|²)^k``, in the unit of the signals per
length. It shows boundaries, not values: a ridge where f rises with depth, a trough where it
falls. Only boundaries whose normal meets the array within the record appear.

>>> import napari_photoacoustic as pa
>>> scan = pa.simulate(pa.Gaussian((0.0, 0.0, 0.004), 0.0005), pa.Plane(40, 40, 0.0003))
>>> above_and_below = pa.Grid(x=(0, 0, 1), y=(0, 0, 1), z=(0.0035, 0.0045, 2))
>>> (pa.reconstruct(scan, "sonar", above_and_below).data.ravel() > 0).tolist()
[True, False]
"""

import math
from dataclasses import dataclass
from typing import Literal

from ...model.options import Options, option
from ...model.units import DEGREE, MM
from ..base import Method, Plan, Problem
from ..references import QUINTO


@dataclass(frozen=True, kw_only=True)
class SonarOptions(Options):
    width: float | None = option(
        None,
        label="Width s",
        help="The radius of the blur. Larger is smoother and calmer. "
        "By default, as sharp as the detectors and samples allow.",
        unit=MM,
        minimum=0.0,
    )
    order: int = option(
        3,
        label="Order k",
        help="How smoothly the blur falls to zero. At one width, higher is sharper.",
        minimum=3,
        maximum=32,
    )
    show: Literal["boundaries", "visibility"] = option(
        "boundaries",
        help="visibility maps, in place of the object, the share of boundary directions that "
        "this scan can show at each pixel.",
    )
    tilt: float | None = option(
        None,
        help="For visibility: map only boundaries at this angle to the array, as 1 where they "
        "show and 0 where they do not.",
        unit=DEGREE,
        minimum=0.0,
        maximum=math.pi / 2,
        unset="all",
    )
    azimuth: float = option(
        0.0,
        help="With a tilt: where the boundary's normal leans as it goes deeper, from x towards y.",
        unit=DEGREE,
        minimum=-2 * math.pi,
        maximum=2 * math.pi,
    )


def _plan(problem: Problem, options: SonarOptions) -> Plan:
    from .plan import sonar_plan

    return sonar_plan(problem, options)


METHOD = Method(
    name="sonar",
    label="Sonar (boundaries)",
    summary="For a small planar array or a short record: shows boundaries, not values.",
    reference=QUINTO,
    geometries=("plane",),
    options=SonarOptions,
    plan=_plan,
    quantitative=False,
)
