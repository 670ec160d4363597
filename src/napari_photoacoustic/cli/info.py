"""``photoacoustic info``."""

from collections.abc import Sequence

from ..io.formats import identify
from ..methods.registry import METHODS
from ..model.image import Image
from ..model.layout import place
from ..model.scan import Scan
from . import describe, scan_flags, terminal
from .flags import Flag, Given
from .terminal import Row

FLAGS = [Flag("FILE", "", "A scan, or an image that reconstruct saved."), *scan_flags.FLAGS]


def info(given: Given, words: Sequence[str]) -> None:
    """Describe a scan, or a saved image and how it was made."""
    content = scan_flags.read_scan_or_image(given)
    terminal.show([("File", given["FILE"]), ("Format", str(identify(given["FILE"])))])
    terminal.show(_image_rows(content) if isinstance(content, Image) else _scan_rows(content))


def _scan_rows(scan: Scan) -> list[Row]:
    layout = place(scan.geometry, scan.dead_channels)
    fitting = [name for name, method in METHODS.items() if method.misfit(layout) is None]
    steps = describe.step_rows(scan.history) if scan.history else []
    return [*describe.scan_rows(scan), *steps, ("Methods", ", ".join(fitting))]


def _image_rows(image: Image) -> list[Row]:
    data = image.data
    return [
        ("Image", f"{' × '.join(map(str, data.shape))}, {data.dtype}"),
        *describe.axis_rows(image.axes, data.shape),
        ("Values", f"{data.min():.6g} to {data.max():.6g}"),
        *describe.grid_rows(image.grid),
        *describe.recipe_rows(image.recipe),
    ]
