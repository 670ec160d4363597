"""What detectors record of sources, or of an image."""

from collections.abc import Sequence

import numpy as np

from ..model.grid import distance_range
from ..model.image import Image
from ..model.memory import require_memory
from ..model.progress import Progress, subprogress
from ..model.sampling import Recorded, Sampling
from ..numerics.kaiser_bessel import Lattice, radial_response
from ..numerics.parallel import matmul
from ..numerics.projector import Projector
from ..numerics.resampling import resample
from ..numerics.time_operators import from_means
from .sources import Source

_DETECTORS_AT_ONCE = 128
_PROJECTED_AT_ONCE = 2048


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
        spans = np.array([source.span(positions) for source in sources])
        # A source may be endless, and what lies beyond the record's end is not heard.
        last = np.clip(sampling.end + 4 * sampling.step, spans.min(), spans.max())
        fine = Sampling.spanning(max(spans.min() - 3 * step, 0), last + 3 * step, step)
        conversion = from_means(fine, sampling, recorded).T
    signals = np.empty((len(positions), sampling.count))
    radii = fine.radii
    for first in range(0, len(positions), _DETECTORS_AT_ONCE):
        some = positions[first : first + _DETECTORS_AT_ONCE]
        means = np.zeros((len(some), fine.count))
        for source in sources:
            heard = slice(*np.searchsorted(radii, source.span(some)))
            means[:, heard] += source.means(some, radii[heard])
        signals[first : first + len(some)] = means if conversion is None else means @ conversion
        progress((first + len(some)) / len(positions))
    return signals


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
    batches = [
        slice(first, first + _PROJECTED_AT_ONCE)
        for first in range(0, len(positions), _PROJECTED_AT_ONCE)
    ]
    projectors = [
        Projector(positions[some], lattice.grid, table, np.dtype(np.float64)) for some in batches
    ]
    response = radial_response(lattice.blob, table, sampling, recorded)
    leading = image.data.shape[: -image.grid.ndim]
    signals = np.empty((*leading, len(positions), sampling.count))
    frames = list(np.ndindex(leading))
    for done, index in enumerate(frames):
        weights = lattice.interpolate(
            resample(image.data[index].astype(float), image.grid, lattice.grid)
        )
        report = subprogress(progress, done / len(frames), (done + 1) / len(frames))
        for n, (some, projector) in enumerate(zip(batches, projectors, strict=True)):
            share = subprogress(report, n / len(batches), (n + 1) / len(batches))
            signals[index][some] = matmul(projector.forward(weights, share), response)
    return signals
