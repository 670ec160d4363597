"""``photoacoustic info``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...io import detect
from ...io.paths import as_path, with_context
from ...methods.registry import METHODS
from ...model.errors import InputError
from ...model.geometry.layout import place
from ...model.image import Image
from ...model.scan import Scan
from .. import describe, terminal
from ..flags import paths, scan_flags
from ..flags.base import Flag, Given
from ..terminal import Row

if TYPE_CHECKING:
    from ...io.inspection import FileInspection

FLAGS = [Flag("FILE", "", "A scan, or an image that reconstruct saved."), *scan_flags.FLAGS]


def info(given: Given, words: Sequence[str]) -> None:
    """Describe a scan, a saved image and how it was made, or what a bare file holds and lacks."""
    path = as_path(given["FILE"])
    try:
        content = scan_flags.read_scan_or_image(given)
    except InputError:
        found = None if paths.is_image(path) else _incomplete(given)
        if found is None:
            raise
        name, rows = found.format, describe.inspection_rows(found)
    else:
        name = str(detect.format_of(path, binary=_is_binary(given)))
        rows = _image_rows(content) if isinstance(content, Image) else _scan_rows(content)
    terminal.show([("File", given["FILE"]), ("Format", name), *rows])


def _is_binary(given: Given) -> bool:
    return "--profile" in given and scan_flags.read_inputs(given).number_type is not None


def _incomplete(given: Given) -> "FileInspection | None":
    """Return the inspection of a file that only lacks some input, and contradicts none given."""
    from ...io.inspection import inspect_file

    inputs = scan_flags.read_inputs(given)
    found = inspect_file(given["FILE"], inputs)
    if found.problem and (inputs.variable or not found.candidates):
        raise with_context(f"Cannot read '{given['FILE']}'.", InputError(found.problem))
    return found if {"geometry", "sampling_rate", "shape"} & set(found.missing) else None


def _scan_rows(scan: Scan) -> list[Row]:
    layout = place(scan.geometry, scan.dead_channels)
    fitting = [
        name
        for name, method in METHODS.items()
        if method.misfit(layout) is None and (scan.tissue is None or method.follows_medium)
        if not method.needs_raster or (scan.element and scan.element.is_focused)
    ]
    steps = describe.step_rows(scan.history) if scan.history else []
    return [*describe.scan_rows(scan), *steps, ("Methods", ", ".join(fitting))]


def _image_rows(image: Image) -> list[Row]:
    from ...analysis.quantities import quantity_of

    data, quantity = image.data, quantity_of(image.recipe)
    return [
        ("Image", f"{' × '.join(map(str, data.shape))}, {data.dtype}"),
        *describe.axis_rows(image.axes, data.shape),
        ("Quantity", f"{quantity.name} ({quantity.unit})"),
        ("Values", _range(data)),
        *describe.grid_rows(image.grid),
        *describe.recipe_rows(image.recipe),
    ]


def _range(data: np.ndarray) -> str:
    """Describe the values. Those that are NaN, such as sO₂ where there is no blood, are blank."""
    blank = np.count_nonzero(np.isnan(data))
    if blank == data.size:
        return "all blank"
    ends = f"{np.nanmin(data):.6g} to {np.nanmax(data):.6g}"
    return f"{ends}; {blank:,} of {data.size:,} are blank" if blank else ends
