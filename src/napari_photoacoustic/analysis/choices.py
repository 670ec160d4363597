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

NO_CLEANING: dict[str, Any] = {
    spec.name: False if spec.kind == "bool" else None for spec in PreprocessOptions.specs()
}


def reconstruct_by(scan: Scan, choice: str, grid: Grid | None, **keywords: Any) -> Image:
    """Do as `reconstruct`, for ``"auto"`` or any of `CHOICES`."""
    if choice != VENDOR.name:
        return pa.reconstruct(scan, choice, grid, **keywords)
    # Summing has no estimates to show.
    keywords.pop("preview", None)
    return pa.vendor_picture(scan, grid, **keywords)


def chosen_in(recipe: Mapping[str, Any]) -> str:
    """Return the name of the choice that a reconstruction's recipe came from."""
    return VENDOR.name if recipe.get("preset") == VENDOR.name else str(recipe["method"])


def reason_in(recipe: Mapping[str, Any]) -> str:
    """Return why ``"auto"`` took the recipe's method, if it gave a reason."""
    findings = recipe.get("findings")
    return str(findings.get("why", "")) if isinstance(findings, Mapping) else ""
