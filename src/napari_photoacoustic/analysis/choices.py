"""The ways to an image that a user picks by name: every method, and the vendor's picture.

It imports quickly, as the command line's help and the docks' forms are made from it.
"""

import dataclasses
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import napari_photoacoustic as pa

from ..methods import delay_and_sum
from ..methods.base import Method
from ..methods.registry import METHODS
from ..model.grid import Grid
from ..model.image import Image
from ..model.options import Options
from ..model.recipe import newer_steps
from ..model.scan import Scan
from ..preprocessing.options import PreprocessOptions

VENDOR = dataclasses.replace(
    delay_and_sum.METHOD,
    name="vendor",
    label="Vendor's picture",
    summary="As scanner software shows it: a band-pass of 0.05 to 7 MHz, deconvolution, "
    "the Hilbert transform and delay-and-sum. On no physical scale.",
    options=Options,
)
CHOICES: Mapping[str, Method] = ChainMap({VENDOR.name: VENDOR}, METHODS)

NO_PREPROCESSING: dict[str, Any] = {
    spec.name: False if spec.kind == "bool" else None for spec in PreprocessOptions.specs()
}
NEWER_STEPS = newer_steps(PreprocessOptions)


def reconstruct_by(scan: Scan, choice: str, grid: Grid | None, **keywords: Any) -> Image:
    """Do as `reconstruct`, for ``"auto"`` or any of `CHOICES`."""
    if choice != VENDOR.name:
        return pa.reconstruct(scan, choice, grid, **keywords)
    # Summing has no estimates to show.
    keywords.pop("preview", None)
    return pa.vendor_picture(scan, grid, **keywords)
