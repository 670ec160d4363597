"""Statistics of regions, for every frame and wavelength."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..model import checks
from ..model.axes import Axis
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.image import Image
from ..model.progress import Progress, silent
from ..model.units import MM, NM
from .export import Cell, Table
from .single_frame import leading_shape, require_image


@dataclass(frozen=True, eq=False)
class Region:
    """``size`` is in m² or m³. The arrays have the image's leading shape, NaN where undefined."""

    pixels: int
    size: float
    mean: np.ndarray
    std: np.ndarray
    minimum: np.ndarray
    maximum: np.ndarray
    cnr: np.ndarray


@dataclass(frozen=True)
class Measurements:
    """The ``regions`` by name, the image's leading ``axes``, and 2 for areas or 3 for volumes."""

    regions: Mapping[str, Region]
    axes: tuple[Axis, ...]
    ndim: int

    def coordinates(self, axis: int) -> tuple[str, list[float]]:
        """Return a leading axis's heading and values, as in the table."""
        own, count = self.axes[axis], next(iter(self.regions.values())).mean.shape[axis]
        return _heading(own), [_coordinate(own, index) for index in range(count)]

    @property
    def table(self) -> Table:
        """One row for each region and frame, in mm and nm."""
        size = "Area (mm²)" if self.ndim == 2 else "Volume (mm³)"
        statistics = "Mean", "Standard deviation", "Minimum", "Maximum", "Contrast-to-noise"
        header = ("Region", *map(_heading, self.axes), "Pixels", size, *statistics)
        rows: list[tuple[Cell, ...]] = []
        for name, region in self.regions.items():
            arrays = region.mean, region.std, region.minimum, region.maximum, region.cnr
            for index in np.ndindex(region.mean.shape):
                values = (None if np.isnan(a[index]) else float(a[index]) for a in arrays)
                extent = region.pixels, region.size / MM.size**self.ndim
                rows.append((name, *map(_coordinate, self.axes, index), *extent, *values))
        return Table(header, tuple(rows))


def measure_regions(
    image: Image,
    regions: ArrayLike | Mapping[str, ArrayLike],
    *,
    background: str | int | None = None,
    progress: Progress | None = None,
) -> Measurements:
    """Measure regions in every frame. NaN pixels, as in a map of sO₂, count only for the size.

    Parameters
    ----------
    image
        The image or map to measure.
    regions
        On the image's grid: whole-number labels with 0 for none, or ``{name: mask}``.
    background
        The name or label of the region against which the contrast-to-noise ratio is taken, as
        ``(mean − its mean) / its standard deviation``. By default, all pixels in no region.
    progress
        Called with the share done, from 0 to 1. Raise from it to cancel.

    Returns
    -------
    Measurements
        The statistics of each region, also as a table.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> image = pa.Image([[4.0, 2.0], [0.0, 1.0]], pa.Grid((0, 1, 2), (0, 1, 2)))
    >>> float(pa.measure_regions(image, {"bright": image.data > 1}).regions["bright"].mean)
    3.0
    """
    require_image(image, "measure_regions")
    grid, leading = image.grid, leading_shape(image)
    members = _members(regions, grid)
    if background is None:
        outside = np.ones(grid.size, bool)
        outside[np.concatenate(list(members.values()))] = False
        behind = np.flatnonzero(outside)
    else:
        behind = members[checks.one_of("background", str(background), members)]

    frames = list(np.ndindex(leading))
    found = np.empty((len(members), 5, len(frames)))
    for number, index in enumerate(frames):
        values = np.asarray(image.data[index]).ravel()
        level, noise, _, _ = _statistics(values[behind])
        for row, pixels in zip(found, members.values(), strict=True):
            mean, *rest = _statistics(values[pixels])
            row[:, number] = mean, *rest, (mean - level) / noise if noise > 0 else math.nan
        (progress or silent)((number + 1) / len(frames))

    steps = list(grid.spacing)
    if grid.ndim == 3 and 1 in grid.shape:
        del steps[grid.shape.index(1)]
    measured = {
        name: Region(
            len(pixels), len(pixels) * math.prod(steps), *(a.reshape(leading) for a in row)
        )
        for (name, pixels), row in zip(members.items(), found, strict=True)
    }
    return Measurements(measured, image.axes, len(steps))


def _statistics(values: np.ndarray) -> tuple[float, ...]:
    known = values[np.isfinite(values)].astype(float)
    if not known.size:
        return (math.nan,) * 4
    spread = known.std(ddof=1) if known.size > 1 else math.nan
    return known.mean(), spread, known.min(), known.max()


def _members(regions: ArrayLike | Mapping[str, ArrayLike], grid: Grid) -> dict[str, np.ndarray]:
    """Return each region's pixels, as indices into a flattened frame."""
    if isinstance(regions, Mapping):
        members = {
            str(name): np.flatnonzero(_on_grid(f"The region {name!r}", mask, grid))
            for name, mask in regions.items()
        }
    else:
        labelled = ndimage.value_indices(_on_grid("The labels", regions, grid), ignore_value=0)
        members = {str(label): labelled[label][0] for label in sorted(labelled)}
    if not members:
        raise InputError("There are no regions. Draw or label at least one on the image.")
    return members


def _on_grid(what: str, values: ArrayLike, grid: Grid) -> np.ndarray:
    with suppress(ValueError):  # ragged lists are refused below
        if (mask := np.asarray(values)).dtype == bool:
            values = mask.view(np.uint8)
    array = checks.real_array(what, values)
    if array.shape != grid.shape:
        raise InputError(
            f"{what} must have the grid's shape {grid.shape}, not {array.shape}. "
            "Draw regions on the image that is to be measured."
        )
    if array.dtype.kind == "f" and (array % 1).any():
        raise InputError(f"{what} must hold whole numbers or booleans. Apply a threshold first.")
    return (array.astype(int) if array.dtype.kind == "f" else array).ravel()


def _is_light(axis: Axis) -> bool:
    return (axis.name, axis.unit) == ("wavelength", "m")


def _heading(axis: Axis) -> str:
    name = axis.name[0].upper() + axis.name[1:]
    unit = NM.symbol if _is_light(axis) else axis.unit
    return f"{name} ({unit})" if unit and axis.values else name


def _coordinate(axis: Axis, index: int) -> float:
    if axis.values is None:
        return index
    return round(NM.from_si(axis.values[index]), 6) if _is_light(axis) else axis.values[index]
