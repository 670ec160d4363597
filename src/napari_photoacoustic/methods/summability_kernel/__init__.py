"""The summability kernel of Filbir, Kunis and Seyfried.

For a ring of radius 1 and means ``M``, their (2.1) is::

    f(x) = 4 (1 − |x|²) ∬ hε(|x − y|² − t²) M(y, t) t dt dy
    hε(s) = (ε² − s²) / (2π (ε² + s²)²)

On a sphere, (3.2) is::

    f(x) = (2/π) (1 − |x|²) ∬ hε,q(|x − y|² − t²) M(y, t) t² dt dy
    hε,q(εs) = (cq / ε³) d/ds [s (1 − s²)^q],   for |s| < 1

Both return the image blurred over a width that grows with ε, trading sharpness against noise.

>>> import napari_photoacoustic as pa
>>> scan = pa.simulate(pa.Gaussian((0.004, 0.0), 0.002), pa.Ring(128, 0.02))
>>> at_centre = pa.Grid(x=(0.004, 0.004, 1), y=(0, 0, 1))
>>> round(pa.reconstruct(scan, "kernel", at_centre, epsilon=0.1).data.item(), 1)
0.6
"""

from dataclasses import dataclass
from typing import Literal

from ...model.options import Options, option
from ..base import Method, Plan, Problem
from ..references import FILBIR


@dataclass(frozen=True, kw_only=True)
class KernelOptions(Options):
    epsilon: float | None = option(
        None,
        help="Larger is smoother and calmer; on a ring it blurs over ε/2 of the radius. "
        "By default, as sharp as the sampling allows.",
        minimum=1e-7,
        maximum=1.0,
    )
    order: int | None = option(
        None,
        label="Order q",
        help="How smooth the kernel for a sphere is. By default 4.",
        minimum=2,
        maximum=256,
    )
    degree: int | None = option(
        None,
        help="The highest angular order or spherical degree that is kept. "
        "By default, all that the detectors resolve.",
        minimum=0,
    )
    scheme: Literal["harmonic", "cylindrical", "direct"] = option(
        "harmonic",
        help="harmonic convolves in angle; cylindrical does so plane by plane, for a few planes "
        "of a volume; direct filters and back-projects.",
    )


def _plan(problem: Problem, options: KernelOptions) -> Plan:
    from .plan import kernel_plan

    return kernel_plan(problem, options)


METHOD = Method(
    name="kernel",
    label="Summability kernel",
    summary="For noisy data from a ring or sphere: one number sets how much to smooth.",
    reference=FILBIR,
    geometries=("ring", "sphere"),
    options=KernelOptions,
    plan=_plan,
    copies=(10, 5),
)
