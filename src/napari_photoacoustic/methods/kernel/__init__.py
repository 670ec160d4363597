"""The summability kernel of Filbir, Kunis and Seyfried.

For a ring of radius 1 and means ``M``, their (2.1) is::

    f(x) = 4 (1 − |x|²) ∬ hε(|x − y|² − t²) M(y, t) t dt dy
    hε(s) = (ε² − s²) / (2π (ε² + s²)²)

It returns the image blurred over about ``ε R / 2``, so ε trades sharpness against noise.

>>> import napari_photoacoustic as pa
>>> scan = pa.simulate(pa.Gaussian((0.004, 0.0), 0.002), pa.Ring(128, 0.02))
>>> at_centre = pa.Grid(x=(0.004, 0.004, 1), y=(0, 0, 1))
>>> round(pa.reconstruct(scan, "kernel", at_centre, epsilon=0.1).data.item(), 1)
0.6
"""

from dataclasses import dataclass
from typing import Literal

from ...model.options import Options, option
from ..declaration import Method, Plan, Problem


@dataclass(frozen=True, kw_only=True)
class KernelOptions(Options):
    epsilon: float | None = option(
        None,
        help="Larger is smoother and calmer; it blurs over about ε/2 of the radius. "
        "By default, as sharp as the sampling allows.",
        minimum=1e-7,
        maximum=1.0,
    )
    degree: int | None = option(
        None,
        help="The highest angular order that the harmonic scheme keeps. "
        "By default, all that the detectors resolve.",
        minimum=0,
    )
    scheme: Literal["harmonic", "direct"] = option(
        "harmonic",
        help="harmonic convolves in angle on a polar grid; direct filters and back-projects.",
    )


def _plan(problem: Problem, options: KernelOptions) -> Plan:
    from .plan import kernel_plan

    return kernel_plan(problem, options)


METHOD = Method(
    name="kernel",
    label="Summability kernel",
    summary="For noisy data from a ring: one number sets how much to smooth.",
    reference="Filbir, Kunis and Seyfried, Effective discretization of direct reconstruction "
    "schemes for photoacoustic imaging in spherical geometries",
    geometries=("ring",),
    options=KernelOptions,
    plan=_plan,
)
