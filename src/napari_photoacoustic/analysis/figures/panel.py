"""One panel of a figure, and the planes of values that it shows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ...io.images.look import Look
from ...model import checks
from ...model.axes import Axis, seconds_along
from ...model.errors import InputError
from ...model.geometry.outlines import Outline
from ...model.grid import Grid
from ...model.image import Image
from ...model.units import MHZ, NM
from ..single_frame import leading_shape, require_image, same_pixels
from .looks import kind_of

Place = Mapping[str, int]
"""An index for some leading axes, by name. The others are at their first entry."""


@dataclass(frozen=True)
class Panel:
    """An image in a figure, with what is drawn on it.

    Parameters
    ----------
    image
        A plane or a volume, with any leading axes.
    title
        By default, the scan's name.
    overlay
        A map to lay over the image, such as sO₂ or an agent. It may have another grid.
    regions
        Outlines to draw, with their names.
    at
        The index to show along each leading axis, by its name. By default, the first.
    along
        A volume is projected along this axis.
    crop
        ``((left, right), (low, high))`` in m: the part to show. By default, all.
    limits, colormap
        The values at the ends of the colour bar, and the name of a Matplotlib colour map. They
        are the overlay's if there is one.
    look, overlay_look
        The colours and direction that a viewer shows or a file holds.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> image = pa.Image(np.eye(3), pa.Grid((0, 0.002, 3), (0, 0.002, 3)))
    >>> pa.Panel(image, "Before", limits=(0, 2)).title
    'Before'
    """

    image: Image
    title: str | None = None
    _: KW_ONLY
    overlay: Image | None = None
    regions: Sequence[Outline] = ()
    at: Place | None = None
    along: str = "z"
    crop: Any = None
    limits: tuple[float, float] | None = None
    colormap: str | None = None
    look: Look | None = None
    overlay_look: Look | None = None

    def __post_init__(self) -> None:
        for image in self.images:
            require_image(image, "A panel")
            if image.data.dtype.kind not in "biuf":
                raise InputError(f"A panel cannot show {image.data.dtype} values. Take their size.")
        checks.one_of("along", self.along, ("x", "y", "z"))
        Look(limits=self.limits, colormap=self.colormap or "")
        if self.title is not None:
            checks.text("title", self.title)
        object.__setattr__(self, "regions", tuple(self.regions))
        if not all(isinstance(region, Outline) for region in self.regions):
            raise InputError("A panel's regions must be Outlines, such as read_regions returns.")
        if self.crop is not None:
            box = checks.real_array("crop", self.crop)
            if box.shape != (2, 2) or (box[:, 0] >= box[:, 1]).any():
                raise InputError.about("crop", self.crop, "must be two rising pairs.")
        if self.overlay is not None:
            _require_match(self.image, self.overlay)
        lengths = self.lengths
        for name, index in (self.at or {}).items():
            if name not in lengths:
                raise InputError(f"The image has no axis named {name!r}. It has {list(lengths)}.")
            if checks.whole(f"The {name}", index, minimum=0) >= lengths[name]:
                raise InputError(
                    f"The image's {name} runs from 0 to {lengths[name] - 1}, not {index}."
                )

    @property
    def images(self) -> tuple[Image, ...]:
        """The image, and then any overlay."""
        return (self.image,) if self.overlay is None else (self.image, self.overlay)

    @property
    def lengths(self) -> dict[str, int]:
        """The length of each leading axis of the image and the overlay."""
        return {name: n for image in self.images for name, n in _lengths(image).items()}


@dataclass(frozen=True)
class Plane:
    """Values as (rows, columns), both ascending, and the outer edges of their pixels in m."""

    values: np.ndarray
    extent: tuple[float, float, float, float]


def planes_of(panel: Panel, place: Place, angle: float | None = None) -> list[Plane]:
    """Return what the image and any overlay show. ``angle`` turns a volume about z."""
    frames = [_frame(image, place) for image in panel.images]
    grids = [image.grid for image in panel.images]
    if grids[0].ndim == 2:
        return [
            Plane(frame, _extent(grid.spans)) for frame, grid in zip(frames, grids, strict=True)
        ]
    rules = [_rule(image, panel) for image in panel.images]
    if angle is not None:
        return _turned(frames, grids[0], rules, angle)
    axis = "zyx".index(panel.along)
    extent = _extent(
        [span for name, span in zip("xyz", grids[0].spans, strict=True) if name != panel.along]
    )
    return [Plane(rule(f, frames[0], axis), extent) for f, rule in zip(frames, rules, strict=True)]


def caption(panel: Panel, place: Place, angle: float | None = None) -> str:
    """Say which frame, wavelength and projection a panel shows."""
    words = []
    axes = [axis for image in panel.images for axis in image.axes]
    # A map and its anatomy have the same frames, and either may know their times.
    timed = {axis.name: axis for axis in axes if seconds_along(axis)}
    for name, axis in ({axis.name: axis for axis in axes} | timed).items():
        index = int(place.get(name, 0)) * (panel.lengths[name] > 1)
        if name == "wavelength" and axis.values is not None and axis.unit == "m":
            below = panel.overlay is not None and name not in _lengths(panel.overlay)
            words.append("anatomy at " * below + NM.format(axis.values[index]))
        elif panel.lengths[name] > 1:
            words.append(entry_words(axis, index))
    if panel.image.grid.ndim == 3:
        how = "mean" if _rule(panel.image, panel) is _mean else "maximum"
        view = f" along {panel.along}" if angle is None else f", turned {math.degrees(angle):.0f}°"
        words.append(how + view)
    return ", ".join(words)


def entry_words(axis: Axis, index: int) -> str:
    """Name an entry by its time, or else by its value, such as a frame's number in the scan."""
    if seconds := seconds_along(axis):
        return f"{round(seconds[index], 3):g} s"
    if axis.values is None:
        return f"{axis.name} {index}"
    if axis.unit == "Hz":
        return f"{MHZ.from_si(axis.values[index]):.3g} {MHZ.symbol}"
    return f"{axis.name} {axis.values[index]:g} {axis.unit}".rstrip()


def _lengths(image: Image) -> dict[str, int]:
    return {axis.name: n for axis, n in zip(image.axes, leading_shape(image), strict=True)}


def _require_match(image: Image, overlay: Image) -> None:
    if 3 in (image.grid.ndim, overlay.grid.ndim) and not same_pixels(image.grid, overlay.grid):
        raise InputError("A volume and its overlay must have one grid. Reconstruct both on it.")
    for (low, high, _), (first, last, _) in zip(image.grid.spans, overlay.grid.spans, strict=True):
        if last < low or first > high:
            raise InputError("The overlay lies beside the image. Check that they are of one scan.")
    below = _lengths(image)
    for name, length in _lengths(overlay).items():
        if below.get(name, length) != length:
            raise InputError(
                f"The axis {name!r} has {below[name]} entries in the image and {length} in the "
                "overlay. Select the same ones in both."
            )


def _frame(image: Image, place: Place) -> np.ndarray:
    # In a film, an image with a single entry along the axis that plays stands still.
    index = tuple(int(place.get(name, 0)) * (n > 1) for name, n in _lengths(image).items())
    return np.asarray(image.data[index], np.result_type(image.data.dtype, np.float32))


def _extent(spans: Sequence[tuple[float, float, int]]) -> tuple[float, float, float, float]:
    steps = [(last - first) / max(count - 1, 1) for first, last, count in spans]
    # An axis of one pixel has no size of its own.
    x, y = ((step or max(steps) or 1e-3) / 2 for step in steps)
    return spans[0][0] - x, spans[0][1] + x, spans[1][0] - y, spans[1][1] + y


def _rule(image: Image, panel: Panel) -> Callable[[np.ndarray, np.ndarray, int], np.ndarray]:
    """Return how a volume's values along a ray become one, given also the panel's own image.

    The highest sO₂ along a ray says nothing, so a share is taken where the anatomy is brightest.
    """
    kind = kind_of(image)
    if kind == "amount":
        return lambda values, _, axis: np.fmax.reduce(values, axis)
    if kind == "change":
        return lambda values, _, axis: _where_highest(values, abs(values), axis)
    return _mean if image is panel.image else _where_highest


def _where_highest(values: np.ndarray, key: np.ndarray, axis: int) -> np.ndarray:
    best = np.nan_to_num(key, nan=-np.inf).argmax(axis, keepdims=True)
    return np.take_along_axis(values, best, axis).squeeze(axis)


def _mean(values: np.ndarray, _: np.ndarray, axis: int) -> np.ndarray:
    count = np.isfinite(values).sum(axis)
    return np.asarray(np.nansum(values, axis) / np.where(count, count, np.nan))


def _turned(frames: list[np.ndarray], grid: Grid, rules: list[Any], angle: float) -> list[Plane]:
    """Project across z. Each column of voxels goes to the nearest ray, so no peak is lost."""
    _, y, x = (values - values.mean() for values in grid.coordinates)
    step = max(grid.spacing[1:])
    half = math.ceil(math.hypot(x[-1], y[-1]) / step)
    offsets = (x * math.cos(angle) + y[:, None] * math.sin(angle)).ravel()
    # Rounding halves to even would leave every other ray of an even grid empty.
    rays = np.floor(offsets / step + 0.5 + 1e-6).astype(int) + half
    order = np.argsort(rays, kind="stable")
    starts = np.searchsorted(rays[order], np.arange(2 * half + 2))
    columns = [frame.reshape(len(frame), -1)[:, order] for frame in frames]
    views = np.full((len(frames), grid.shape[0], 2 * half + 1), np.nan)
    for ray in np.flatnonzero(np.diff(starts)):
        some = slice(starts[ray], starts[ray + 1])
        for view, values, rule in zip(views, columns, rules, strict=True):
            view[:, ray] = rule(values[:, some], columns[0][:, some], 1)
    extent = _extent([(-half * step, half * step, 2 * half + 1), grid.spans[2]])
    return [Plane(view, extent) for view in views]
