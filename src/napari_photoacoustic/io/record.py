"""The JSON record from which an image's grid, axes and recipe are rebuilt exactly."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.axes import Axis, axis_as_dict
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.image import Image
from ..model.recipe import grid_as_dict
from .files import require_version

# Version 2 added the grid's blur.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Record:
    """All of an image but its values."""

    shape: tuple[int, ...]
    dtype: np.dtype
    grid: Grid
    axes: tuple[Axis, ...]
    recipe: dict[str, Any]


def of(image: Image) -> Record:
    """Return an image's record, without touching its values."""
    return Record(image.data.shape, image.data.dtype, image.grid, image.axes, image.recipe)


def encode(saved: Record) -> str:
    """Return the record in printable ASCII, so that any text survives XML and TIFF."""
    fields = {
        "format_version": FORMAT_VERSION,
        "shape": saved.shape,
        "dtype": saved.dtype.name,
        "grid": grid_as_dict(saved.grid),
        "axes": [axis_as_dict(axis) for axis in saved.axes],
        "recipe": saved.recipe,
    }
    return as_json(fields)


def as_json(fields: Any, indent: int | None = None) -> str:
    """Return a recipe, or what holds one, as ASCII JSON with NumPy's values made plain."""
    try:
        return json.dumps(fields, default=_plain, indent=indent)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(
            f"The recipe cannot be saved as JSON: {error}. "
            "Keep to text, numbers, lists and dictionaries."
        ) from None


def decode(text: str) -> Record:
    """Rebuild what `encode` wrote, in this release or an earlier one."""
    fields = json.loads(text)
    require_version(fields["format_version"], FORMAT_VERSION)
    return Record(
        tuple(fields["shape"]),
        np.dtype(fields["dtype"]),
        Grid(**fields["grid"]),
        tuple(Axis(**axis) for axis in fields["axes"]),
        fields["recipe"],
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.integer | np.bool_):
        return value.tolist()
    if isinstance(value, np.floating):
        return float(value)
    raise TypeError(f"it holds a {type(value).__name__}")
