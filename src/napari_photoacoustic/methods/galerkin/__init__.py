"""The Galerkin least squares method of Schwab, Pereverzyev and Haltmeier.

The image is sought as ``Σ cₖ φₖ``, over shifts of one basis function. In the inner product
weighted by time, the wave operator ``W`` is an isometry up to ``R/2``, so the normal equations
have the basis's own Gram matrix::

    Σₗ ⟨φₖ, φₗ⟩ cₗ = (2/R) ⟨W φₖ, t p⟩ = ⟨φₖ, (2/R) W* t p⟩

For exact data from a full ring, the result is the orthogonal projection of the true image.

>>> import napari_photoacoustic as pa
>>> scan = pa.simulate(pa.Gaussian((0.004, 0.0), 0.002), pa.Ring(128, 0.02))
>>> grid = pa.Grid(x=(0.0, 0.008, 41), y=(-0.004, 0.004, 41))
>>> round(float(pa.reconstruct(scan, "galerkin", grid).data[20, 20]), 2)
1.0
"""

from dataclasses import dataclass
from typing import Literal

from ...model import units
from ...model.errors import InputError
from ...model.options import Options, option
from ..base import Method, Plan, Problem
from ..references import SCHWAB

_ONLY_KAISER_BESSEL = ("order", "taper", "support", "shift")


@dataclass(frozen=True, kw_only=True)
class GalerkinOptions(Options):
    basis: Literal["kaiser-bessel", "pixel", "bilinear"] = option(
        "kaiser-bessel", help="Smooth round blobs, flat squares, or tents."
    )
    solver: Literal["cg", "direct"] = option(
        "cg", help="Conjugate gradients, or a Cholesky factorisation that needs more memory."
    )
    iterations: int | None = option(
        None, help="The most steps that cg may take. By default, until it converges.", minimum=1
    )
    scale: float | None = option(
        None,
        label="Scale T",
        help="The size of the basis functions. By default it follows the grid and the sampling.",
        unit=units.MM,
        minimum=1e-9,
    )
    shift: float = option(
        1.0, label="Shift s", help="Distance between blobs, in units of T.", minimum=0.25, maximum=2
    )
    support: float = option(
        2.0, label="Support a", help="Radius of a blob, in units of T.", minimum=1, maximum=4
    )
    order: int = option(
        2, label="Order m", help="How smoothly a blob meets zero.", minimum=0, maximum=8
    )
    taper: float | None = option(
        None,
        label="Taper γ",
        help="How peaked a blob is. By default, the value with the least saturation error.",
        minimum=0,
        maximum=100,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.basis != "kaiser-bessel":
            for spec in self.specs():
                if spec.name in _ONLY_KAISER_BESSEL and getattr(self, spec.name) != spec.default:
                    raise InputError.about(
                        spec.name,
                        getattr(self, spec.name),
                        f"shapes Kaiser-Bessel functions, but the basis is {self.basis}.",
                        "Leave it out.",
                    )
        if self.solver == "direct" and self.iterations is not None:
            raise InputError("The direct solver takes no iterations. Leave them out, or use cg.")


def _plan(problem: Problem, options: GalerkinOptions) -> Plan:
    from .plan import GalerkinPlan

    return GalerkinPlan(problem, options)


METHOD = Method(
    name="galerkin",
    label="Galerkin",
    summary="The best fit by smooth blobs, for a ring or sphere with a long record. Calm in noise.",
    reference=SCHWAB,
    geometries=("ring", "sphere"),
    options=GalerkinOptions,
    plan=_plan,
    copies=(30, 30),
)
