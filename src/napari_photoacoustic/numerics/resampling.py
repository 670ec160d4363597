"""Images moved from one grid to another."""

import numpy as np
from scipy import ndimage

from ..model.grid import Grid


def resample(data: np.ndarray, grid: Grid, onto: Grid) -> np.ndarray:
    """Interpolate with cubic splines, taking the image as zero beyond its grid."""
    spacing = np.array(grid.spacing)
    offset = (np.array(onto.origin) - grid.origin) / spacing
    return ndimage.affine_transform(
        data, onto.spacing / spacing, offset, onto.shape, mode="grid-constant"
    )
