"""``photoacoustic view`` and ``photoacoustic demo``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.destination import require_writable, writing
from ..io.files import as_path
from ..model.errors import InputError
from ..model.image import Image
from ..model.scan import Scan
from . import display, geometry_flags, paths, scan_flags, terminal
from .flags import Flag, Given

DEMO_FLAGS = [
    Flag("--screenshot", "FILE", "Save the window as a PNG and close it. Needs no display.")
]
VIEW_FLAGS = [
    Flag("FILE", "", "A scan, or an image that reconstruct saved."),
    *DEMO_FLAGS,
    *scan_flags.FLAGS,
]


def view(given: Given, words: Sequence[str]) -> int:
    """Open a scan or a saved image in napari."""
    screenshot = _screenshot(given)
    if screenshot is not None:
        paths.protect([given["FILE"], *geometry_flags.files(given)], screenshot)
    content = scan_flags.read_scan_or_image(given)
    return _open(
        content, screenshot, words, scan_flags.origin(given) if isinstance(content, Scan) else None
    )


def demo(given: Given, words: Sequence[str]) -> int:
    """Open napari on the reconstruction of a simulated scan."""
    return _open(None, _screenshot(given), words)


def _screenshot(given: Given) -> Path | None:
    if "--screenshot" not in given:
        return None
    path = as_path(given["--screenshot"])
    with writing(path):
        if path.suffix.lower() != ".png":
            raise InputError("Give --screenshot a name that ends in .png.")
        require_writable(path, overwrite=True)
    return path


def _open(
    content: Scan | Image | None,
    screenshot: Path | None,
    words: Sequence[str],
    origin: dict[str, Any] | None = None,
) -> int:
    display.require_packages()
    if not display.has_display():
        if screenshot is None:
            raise InputError(
                "There is no display to open napari on. Run this on a desktop, "
                "or add --screenshot FILE.png to save a picture of the window."
            )
        return display.run_on_virtual_screen(words)
    try:
        from ..gui import app

        if content is None:
            app.demo(screenshot=screenshot)
        else:
            app.view(content, screenshot=screenshot, origin=origin)
    except ImportError as error:
        raise InputError(
            f"The viewer cannot be loaded ({error}). {display.INSTALL}; "
            "on Debian, scripts/demo installs the system libraries too."
        ) from error
    if screenshot is not None:
        terminal.say(f"Saved the screenshot as {screenshot.absolute()}")
    return 0
