"""From a phantom to a scan."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..model import checks
from ..model.errors import InputError
from ..model.geometry import Geometry, require_geometry
from ..model.grid import corners
from ..model.image import Image
from ..model.layout import place
from ..model.memory import require_memory
from ..model.progress import Progress, silent
from ..model.sampling import Recorded, Sampling
from ..model.scan import Scan
from ..numerics.spectral import apply_response, band_response
from .forward import record_image, record_sources
from .options import SimulateOptions
from .sources import Source

_SAMPLES_ACROSS = 600


def simulate(
    phantom: Image | Source | Iterable[Source],
    geometry: Geometry,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Scan:
    """Return the scan that point detectors would record of a phantom.

    Parameters
    ----------
    phantom
        Sources such as `Disc`, whose data come from closed forms, or any `Image`. The waves
        have as many dimensions as the phantom.
    sampling_rate, samples
        By default, 600 samples while sound crosses the array, until the waves have faded.
    speed_of_sound, start_time, quantity, slice_thickness
        As in `Scan`.
    band : (low, high)
        The detectors' pass band in Hz. None leaves a side open.
    noise, seed
        White Gaussian noise, as a share of the signals' root mean square, and its seed.
    progress
        Called with the share done, from 0 to 1. Raise from it to cancel.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> pa.simulate(pa.Disc((0.005, 0.0), 0.002), pa.Ring(64, 0.02), samples=900).signals.shape
    (64, 900)
    """
    require_geometry(geometry)
    settings = SimulateOptions.parse("simulate", options)
    if isinstance(phantom, Image):
        checks.real_array("The phantom", phantom.data)
        first, last = corners(phantom.grid)
        leading, axes = phantom.data.shape[: -phantom.grid.ndim], phantom.axes
    else:
        phantom = _sources(phantom)
        first = np.min([np.subtract(s.centre, s.reach) for s in phantom], axis=0)
        last = np.max([np.add(s.centre, s.reach) for s in phantom], axis=0)
        leading, axes = (), ()
    positions = place(geometry, (), len(first)).positions
    rate, samples = _timing(settings, positions, first, last)
    shape = (*leading, geometry.count, samples)
    require_memory(32 * math.prod(shape), f"A scan of shape {shape}", "Use fewer samples.")
    blank = Scan(
        np.broadcast_to(np.float32(0), shape),
        geometry,
        rate,
        settings.speed_of_sound,
        settings.start_time,
        settings.quantity,
        axes=axes,
        slice_thickness=settings.slice_thickness,
        name="simulation",
    )
    sampling, recorded = Sampling.of(blank), Recorded.of(blank, len(first))
    nearest = np.linalg.norm(positions - np.clip(positions, first, last), axis=1).min()
    if nearest > sampling.end or (last - first).max() > 100 * sampling.end:
        raise InputError(
            f"Sound travels {sampling.end:g} m during the record, but the phantom spans "
            f"{(last - first).max():g} m and is {nearest:g} m from the nearest detector. "
            "Record more samples, or check the units."
        )
    response = None if settings.band is None else band_response(samples, rate, *settings.band)

    arguments = positions, sampling, recorded, progress or silent
    if isinstance(phantom, Image):
        signals = record_image(phantom, *arguments)
    else:
        signals = record_sources(phantom, *arguments)
    if response is not None:
        signals = apply_response(signals, response)
    if settings.noise:
        level = settings.noise * np.sqrt(np.mean(signals**2))
        signals = signals + np.random.default_rng(settings.seed).normal(0, level, shape)
    return blank.replace(signals=signals.astype(np.float32))


def _sources(phantom: Any) -> list[Source]:
    sources = list(phantom) if isinstance(phantom, Iterable) else [phantom]
    if not sources or not all(isinstance(source, Source) for source in sources):
        raise InputError(
            f"The phantom must be an Image, or one or more sources such as Disc; not this "
            f"{type(phantom).__name__}. Wrap an array as Image(data, grid)."
        )
    if len({len(source.centre) for source in sources}) > 1:
        raise InputError("The phantom mixes 2D and 3D sources. Give all centres alike.")
    return sources


def _timing(
    settings: SimulateOptions, positions: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[float, int]:
    speed = checks.positive("speed_of_sound", settings.speed_of_sound)
    farthest = np.linalg.norm(
        np.maximum(abs(positions - first), abs(positions - last)), axis=1
    ).max()
    width = np.ptp(positions, axis=0).max() or farthest
    rate = settings.sampling_rate
    rate = (
        _SAMPLES_ACROSS * speed / width if rate is None else checks.positive("sampling_rate", rate)
    )
    if settings.samples is not None:
        return rate, settings.samples
    if farthest > 100 * width:
        raise InputError(
            f"The phantom reaches {farthest:g} m from detectors that span {width:g} m. "
            "Was one of them given in mm instead of m? Check the units."
        )
    endless = len(first) == 2 and settings.quantity == "pressure" and not settings.slice_thickness
    duration = max(3 * width if endless else width, farthest) / speed - settings.start_time
    return rate, max(math.ceil(duration * rate - 1e-6) + 1, 2)
