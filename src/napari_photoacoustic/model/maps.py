"""An option whose value varies over space, such as a speed of sound."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks
from .errors import InputError
from .grid import Grid
from .image import Image


@dataclass(frozen=True)
class Map:
    """A private copy of an image, which compares by content so that plans can be cached.

    Without a ``grid``, the values lie on the grid of the reconstruction.
    """

    values: np.ndarray = field(compare=False, repr=False)
    grid: Grid | None
    shape: tuple[int, ...]
    digest: str

    @classmethod
    def of(cls, name: str, given: Any) -> "Map":
        if isinstance(given, Map):
            return given
        data, grid = (given.data, given.grid) if isinstance(given, Image) else (given, None)
        values = np.array(checks.real_array(name, data), float, order="C")
        if grid is not None and values.size == grid.size:
            values = values.reshape(grid.shape)
        if values.ndim not in ((2, 3) if grid is None else (grid.ndim,)) or values.size == 0:
            raise InputError(
                f"{name} has the shape {values.shape}. Give one Image, or an array with the "
                "shape of the grid."
            )
        return cls(values, grid, values.shape, hashlib.sha256(values.data).hexdigest())

    def record(self) -> dict[str, Any]:
        """Return what identifies the map in a recipe."""
        return {
            "shape": list(self.shape),
            "grid": self.grid and [list(span) for span in self.grid.spans],
            "lowest": float(self.values.min()),
            "highest": float(self.values.max()),
            "sha256": self.digest,
        }
