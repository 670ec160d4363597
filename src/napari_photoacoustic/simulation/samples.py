"""Simulated scans to try things on, each with its true image."""

from collections.abc import Callable

from ..model.geometry import Ring
from ..model.grid import Grid
from ..model.image import Image
from ..model.scan import Scan
from . import phantoms
from .sources import Source

_RING = Ring(512, 0.02)
_GRID = Grid(x=(-0.012, 0.012, 401), y=(-0.012, 0.012, 401))


def _sample(name: str, phantom: list[Source] | Image) -> tuple[Scan, Image]:
    from .pipeline import simulate

    scan = simulate(phantom, _RING, sampling_rate=25e6, samples=1200)
    truth = phantom if isinstance(phantom, Image) else phantoms.render(phantom, _GRID)
    return scan.replace(name=name), truth


def shepp_logan() -> tuple[Scan, Image]:
    return _sample("Shepp-Logan", phantoms.shepp_logan(_RING.radius))


def discs() -> tuple[Scan, Image]:
    return _sample("Discs", phantoms.discs(_RING.radius))


def vessels() -> tuple[Scan, Image]:
    return _sample("Vessel tree", phantoms.vessel_tree(_GRID))


SAMPLES: dict[str, Callable[[], tuple[Scan, Image]]] = {
    "shepp-logan": shepp_logan,
    "discs": discs,
    "vessels": vessels,
}
