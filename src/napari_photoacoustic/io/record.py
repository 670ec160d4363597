"""The JSON record from which an image's grid, axes and recipe are rebuilt exactly."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..model.axes import Axis
from ..model.errors import InputError
from ..model.grid import Grid
from ..model.image import Image
from ..model.recipe import grid_as_dict
from .files import require_version

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """All of an image but its values."""

    shape: tuple[int, ...]
    dtype: np.dtype
    grid: Grid
    axes: tuple[Axis, ...]
    recipe: dict[str, Any]


def encode(image: Image) -> str:
    """Return the record in printable ASCII, so that any text survives XML and TIFF."""
    fields = {
        "format_version": FORMAT_VERSION,
        "shape": image.data.shape,
        "dtype": image.data.dtype.name,
        "grid": grid_as_dict(image.grid),
        "axes": [asdict(axis) for axis in image.axes],
        "recipe": image.recipe,
    }
    try:
        return json.dumps(fields, default=_plain)
    except (TypeError, ValueError) as error:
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
