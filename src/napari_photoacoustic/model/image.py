"""A reconstruction, with where its pixels are and how it was made."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .axes import Axis, leading_axes
from .errors import InputError
from .grid import Grid
from .lazy import is_lazy


class Image:
    """Values on a grid.

    Parameters
    ----------
    data
        ``(..., y, x)`` or ``(..., z, y, x)``, with coordinates ascending along each axis.
        A lazy stack, which computes a frame when it is indexed, is kept as it is.
    grid
        The pixel centres.
    recipe
        How the image was made, in values that JSON can hold.
    axes
        Names, or `Axis` values, for the leading axes.
    """

    data: np.ndarray
    grid: Grid
    recipe: dict[str, Any]
    axes: tuple[Axis, ...]

    def __init__(
        self,
        data: ArrayLike,
        grid: Grid,
        recipe: Mapping[str, Any] | None = None,
        *,
        axes: Sequence[Axis | str] | None = None,
    ) -> None:
        array: Any = data if is_lazy(data) else np.asarray(data)
        if not isinstance(grid, Grid):
            raise InputError(f"grid must be a Grid, not a {type(grid).__name__}.")
        if array.shape[-grid.ndim :] != grid.shape:
            raise InputError(
                f"Data of shape {array.shape} do not end in the grid's shape {grid.shape}. "
                "Images are (..., y, x) or (..., z, y, x)."
            )
        self.__dict__.update(
            data=array,
            grid=grid,
            recipe=dict(recipe or {}),
            axes=leading_axes(axes, array.shape[: -grid.ndim]),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("An image's fields cannot be replaced; make a new Image.")

    def __repr__(self) -> str:
        return f"Image(<{self.data.dtype} {self.data.shape}>, {self.grid})"
