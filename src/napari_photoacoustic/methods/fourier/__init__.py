"""The Fourier method: from the spectrum of the signals straight to that of the image.

Each geometry has a module of its own, with its formula.

>>> import napari_photoacoustic as pa
>>> from napari_photoacoustic.simulation.samples import discs
>>> scan, truth = discs()
>>> image = pa.reconstruct(scan, "fourier", truth.grid)
>>> bool(abs(image.data - truth.data).mean() < 0.01)
True
"""

from ...model.options import Options
from ..declaration import Method, Plan, Problem


def _plan(problem: Problem, options: Options) -> Plan:
    from .ring import RingPlan

    return RingPlan(problem)


METHOD = Method(
    name="fourier",
    label="Fourier",
    summary="The first choice for a ring or an arc: exact, sharp and the fastest.",
    reference="Kunyansky, Fast reconstruction algorithms for the thermoacoustic tomography "
    "in certain domains with cylindrical or spherical symmetries",
    geometries=("ring",),
    options=Options,
    plan=_plan,
)
