"""Choosing and averaging the frames of a scan or an image."""

import reprlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .axes import Axis, find_axis
from .bed import stops
from .errors import InputError, PhotoacousticWarning
from .image import Image
from .lazy import blended, numbering, rearranged
from .scan import Scan
from .units import NM

Stack = TypeVar("Stack", Scan, Image)

_SAME_WAVELENGTH = 0.5e-9


def select_frames(
    scan_or_image: Stack,
    frames: int | slice | Sequence[int] | None = None,
    *,
    wavelengths: ArrayLike | None = None,
) -> Stack:
    """Keep some frames and wavelengths, in the order given. No axis is dropped.

    Parameters
    ----------
    frames
        An index, a slice or a list of indices along the axis named ``frame``. If that axis has
        no values, it gets the original indices as its values.
    wavelengths
        In m. Each must be within half a nanometre of one that was recorded.

    Examples
    --------
    >>> from napari_photoacoustic import Ring
    >>> scan = Scan(np.zeros((100, 8, 50)), Ring(8, 0.01))
    >>> select_frames(scan, slice(10, 40, 10)).axes[0].values
    (10.0, 20.0, 30.0)
    """
    result = scan_or_image
    data, _ = _values(result, "select_frames")
    if frames is not None:
        axis = find_axis(result.axes, "frame")
        picks = _frame_indices(frames, data.shape[axis])
        given = (
            {
                "start": _whole(frames.start),
                "stop": _whole(frames.stop),
                "step": _whole(frames.step),
            }
            if isinstance(frames, slice)
            else picks.tolist()
        )
        summary = f"Kept {len(picks):,} of {data.shape[axis]:,} frames"
        result = _take(result, axis, picks, {"summary": summary, "frames": given})
    if wavelengths is not None:
        axis = find_axis(result.axes, "wavelength")
        light = checks.real_array("wavelengths", wavelengths).astype(float).ravel()
        picks = _wavelength_indices(light, result.axes[axis])
        summary = f"Kept {', '.join(map(NM.format, light))}"
        result = _take(result, axis, picks, {"summary": summary, "wavelengths": light.tolist()})
    return result


def average_frames(scan_or_image: Stack, count: int | None = None) -> Stack:
    """Replace each ``count`` successive frames, or all of them, by their mean.

    Wavelengths stay apart, and so do frames at different bed positions. Frames left over make
    a last, smaller group. Pulse energies and the axis's values are averaged likewise.
    """
    data, frame_ndim = _values(scan_or_image, "average_frames")
    axis = find_axis(scan_or_image.axes, "frame")
    length, positions = data.shape[axis], scan_or_image.axes[axis].bed_positions
    size = length if count is None else checks.whole("The number of frames to average", count)
    places = [np.arange(length)] if positions is None else stops(np.array(positions))
    groups = [place[i : i + size] for place in places for i in range(0, len(place), size)]
    groups.sort(key=lambda group: group[0])
    if len(groups) == length > 1 and size > 1:
        message = "No frames were averaged, since each is at a bed position of its own."
        warnings.warn(message, PhotoacousticWarning, stacklevel=2)

    def means(values: np.ndarray, along: int) -> np.ndarray:
        return np.stack([values.take(group, along).mean(along) for group in groups], along)

    shares = [dict.fromkeys(group.tolist(), 1 / len(group)) for group in groups]
    step = {
        "step": "average_frames",
        "summary": f"Averaged {length:,} frames into {len(groups):,}",
        "count": None if count is None else size,
    }
    return _rebuilt(scan_or_image, blended(data, frame_ndim, axis, shares), axis, means, step)


def with_step(recipe: dict[str, Any], step: dict[str, Any]) -> dict[str, Any]:
    """Return an image's recipe with one more thing done to its frames."""
    return recipe | {"selection": [*recipe.get("selection", ()), step]}


def _values(given: object, user: str) -> tuple[Any, int]:
    """Return the array or stack, and the number of axes of one frame."""
    if isinstance(given, Scan):
        return given.signals, 2
    if isinstance(given, Image):
        return given.data, given.grid.ndim
    raise InputError(f"{user} needs a Scan or an Image, not a {type(given).__name__}.")


def _take(source: Stack, axis: int, picks: np.ndarray, step: dict[str, Any]) -> Stack:
    data, frame_ndim = _values(source, "select_frames")
    taken = rearranged(data, numbering(data.shape[:-frame_ndim]).take(picks, axis), frame_ndim)
    step = {"step": "select_frames"} | step
    return _rebuilt(source, taken, axis, lambda values, along: values.take(picks, along), step)


def _rebuilt(
    source: Scan | Image,
    data: Any,
    axis: int,
    change: Callable[[np.ndarray, int], np.ndarray],
    step: dict[str, Any],
) -> Any:
    """Return ``source`` with new data, and ``change`` made to all that runs along ``axis``."""
    axes, old = list(source.axes), source.axes[axis]
    length = _values(source, "")[0].shape[axis]
    along = {"values": old.values or range(length), "bed_positions": old.bed_positions}
    changed: Any = {k: change(np.array(v), 0) for k, v in along.items() if v is not None}
    axes[axis] = replace(old, **changed)
    if isinstance(source, Image):
        return Image(data, source.grid, with_step(source.recipe, step), axes=axes)
    energy = None if source.pulse_energy is None else change(source.pulse_energy, axis)
    selection = (*source.selection, step)
    return source.replace(signals=data, axes=axes, pulse_energy=energy, selection=selection)


def _whole(value: Any) -> int | None:
    return None if value is None else int(value)


def _frame_indices(frames: Any, length: int) -> np.ndarray:
    try:
        picks = np.arange(length)[frames if isinstance(frames, slice) else np.ravel(frames)]
    except (IndexError, TypeError, ValueError):
        picks = np.arange(0)
    if not picks.size:
        raise InputError(
            f"{reprlib.repr(frames)} is not a choice among the frames 0 to {length - 1}. "
            "Give an index, a slice or a list of indices."
        )
    return picks


def _wavelength_indices(wanted: np.ndarray, axis: Axis) -> np.ndarray:
    if axis.values is None:
        raise InputError("The wavelengths are not known. Give the axis its values first.")
    known = np.array(axis.values) * (NM.size if axis.unit == NM.symbol else 1)
    # A scan that does not cycle through its wavelengths has each of them several times.
    matches = [np.flatnonzero(abs(known - each) <= _SAME_WAVELENGTH) for each in wanted]
    if not matches or not all(map(len, matches)):
        raise InputError(
            f"The wavelengths [{', '.join(map(NM.format, wanted))}] are not among those recorded: "
            f"{', '.join(map(NM.format, np.unique(known)))}. In Python, give them in m."
        )
    return np.concatenate(matches)
