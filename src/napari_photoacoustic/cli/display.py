"""What the viewer needs from the machine: its packages and a screen."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from ..model.errors import InputError

_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
_SCREEN = "-screen 0 1600x1000x24"
INSTALL = 'Run pip install ".[gui]" in the folder of napari-photoacoustic'


def require_packages() -> None:
    if find_spec("napari") is None:
        raise InputError(f"The viewer needs napari, which is not installed. {INSTALL}.")
    if not any(find_spec(binding) for binding in _BINDINGS):
        raise InputError("The viewer needs Qt, which is not installed. Run pip install PyQt6.")


def has_display() -> bool:
    """Tell whether a window can open. Qt would abort the process where it cannot."""
    named = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return sys.platform != "linux" or bool(named)


def run_on_virtual_screen(words: Sequence[str]) -> int:
    """Run the command line ``words`` again under Xvfb, and return its exit status."""
    xvfb_run = shutil.which("xvfb-run")
    if xvfb_run is None:
        raise InputError(
            "There is no display, and xvfb-run, which would supply one, is missing. "
            "Install it; on Debian: sudo apt-get install xvfb xauth."
        )
    again = [sys.executable, "-P", "-m", "napari_photoacoustic.cli", *words]
    # Qt's offscreen platform, often set on servers, has no OpenGL.
    return subprocess.call(
        [xvfb_run, "--auto-servernum", f"--server-args={_SCREEN}", *again],
        env=os.environ | {"QT_QPA_PLATFORM": "xcb"},
    )
