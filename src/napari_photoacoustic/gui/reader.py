"""napari's reader of scans. Finding out whether a file is one must not load the heavy libraries."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import napari_photoacoustic as pa

from ..io import formats
from ..io.files import PathLike, one_line
from . import cautions, layers

Paths = PathLike | Sequence[PathLike]
_NO_LAYERS = [(None,)]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    # In a viewer this reader has been chosen already. Declining would show a traceback,
    # where reading says what is wrong with the file.
    known = all(formats.identify(one) not in (None, formats.OME_TIFF) for one in _listed(path))
    return read_layers if known or _has_viewer() else None


def read_layers(path: Paths) -> list[Any]:
    """Return a sinogram for each path. In a viewer, a refusal becomes a notification."""
    if not _has_viewer():
        return [layers.sinogram(_read(one)) for one in _listed(path)]

    from napari.utils.notifications import show_error, show_warning

    from .docks import welcome
    from .text import defused

    notes: list[str] = []
    cautions.install()
    try:
        with cautions.collected(notes):
            contents = [layers.sinogram(_read(one)) for one in _listed(path)]
    except pa.InputError as error:
        # napari would replace an exception's message by advice to try another plugin.
        show_error(defused(str(error)))
        return _NO_LAYERS
    for note in notes:
        show_warning(defused(note))
    return welcome(contents)


def _read(path: PathLike) -> pa.Scan:
    if formats.identify(path) in formats.BARE_FORMATS:
        raise pa.InputError(
            one_line(
                f"'{path}' is a bare array, which does not say where the detectors are or how "
                "fast they sample. Open it with `photoacoustic view`, which takes a geometry: "
                "see `photoacoustic view --help`."
            )
        )
    return pa.read(path)


def _listed(path: Paths) -> list[Any]:
    return list(path) if isinstance(path, list | tuple) else [path]


def _has_viewer() -> bool:
    viewers = sys.modules.get("napari.viewer")
    return viewers is not None and viewers.current_viewer() is not None
