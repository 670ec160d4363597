"""What detectors record of sources, or of an image."""

from collections.abc import Sequence

import numpy as np

from ..model.grid import distance_range
from ..model.image import Image
from ..model.memory import require_memory
from ..model.progress import Progress, part
from ..model.sampling import Recorded, Sampling
from ..numerics.blobs import Lattice
from ..numerics.conversion import from_means
from ..numerics.projector import Projector
from ..numerics.radial import radial_response
from ..numerics.resampling import resample
from .sources import Source

_DETECTORS_AT_ONCE = 128


def record_sources(
    sources: Sequence[Source],
    positions: np.ndarray,
    sampling: Sampling,
    recorded: Recorded,
    progress: Progress,
) -> np.ndarray:
    """Return exact means, or the pressure from exact means at finer radii."""
    fine, conversion = sampling, None
    if recorded.quantity == "pressure":
        step = np.clip(min(s.detail for s in sources) / 8, sampling.step / 16, sampling.step / 4)
        spans = np.array([_span(source, positions) for source in sources])
        fine = Sampling.spanning(max(spans.min() - 3 * step, 0), spans.max() + 3 * step, step)
        conversion = from_means(fine, sampling, recorded).T
    signals = np.empty((len(positions), sampling.count))
    radii = fine.radii
    for first in range(0, len(positions), _DETECTORS_AT_ONCE):
        some = positions[first : first + _DETECTORS_AT_ONCE]
        means = np.zeros((len(some), fine.count))
        for source in sources:
            heard = slice(*np.searchsorted(radii, _span(source, some)))
            means[:, heard] += source.means(some, radii[heard])
        signals[first : first + len(some)] = means if conversion is None else means @ conversion
        progress((first + len(some)) / len(positions))
    return signals


def _span(source: Source, positions: np.ndarray) -> tuple[float, float]:
    distances = np.linalg.norm(positions - source.centre, axis=1)
    return max(distances.min() - source.reach, 0), distances.max() + source.reach


def record_image(
    image: Image, positions: np.ndarray, sampling: Sampling, recorded: Recorded, progress: Progress
) -> np.ndarray:
    """Return the signals of the smooth function that has the image's values at its pixels."""
    lattice = Lattice.over(image.grid, min(image.grid.spacing), margin=2)
    require_memory(
        40 * lattice.grid.size,
        f"Simulating from an image of shape {image.data.shape}",
        "Use fewer pixels, or pixels nearer to square.",
    )
    nearest, farthest = distance_range(lattice.grid, positions)
    table = Sampling.spanning(nearest.min(), farthest.max(), lattice.pitch / 8)
    projector = Projector(positions, lattice.grid, table, np.dtype(np.float64))
    response = radial_response(lattice.blob, table, sampling, recorded)
    leading = image.data.shape[: -image.grid.ndim]
    signals = np.empty((*leading, len(positions), sampling.count))
    frames = list(np.ndindex(leading))
    for done, index in enumerate(frames):
        weights = lattice.interpolate(
            resample(image.data[index].astype(float), image.grid, lattice.grid)
        )
        report = part(progress, done / len(frames), (done + 1) / len(frames))
        signals[index] = projector.forward(weights, report) @ response
    return signals
