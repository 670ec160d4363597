"""Three of napari's defaults that a manifest cannot change: which reader opens a file without a
question, what its own writer does with a reconstruction, and its warning of a stack in 3D."""

import os
from collections.abc import Callable
from contextlib import suppress
from fnmatch import fnmatch
from typing import Any

import napari
import npe2
from napari.settings import get_settings
from napari.utils.notifications import show_warning

from ...io import detect
from ...io.paths import as_path, one_line
from ...model.errors import InputError
from ...model.image import Image
from ...model.scan import Scan
from ..viewer import lineage
from ..viewer.record import content_of
from ..widgets.text import escape_markup
from .patterns import OME_SUFFIXES, SCAN_FOLDER

_PLUGIN, _BUILT_IN_WRITER = "napari-photoacoustic", "napari.write_image"
# napari's own reader claims these too. It cannot read HDF5, and gets the others' files back.
_CONTESTED = (".hdf5", ".h5", *OME_SUFFIXES)


def adjust_napari() -> None:
    """Make these changes. Doing so again changes nothing."""
    _prefer_our_reader()
    _watch_built_in_writer()
    _drop_depth_warning()


def _prefer_our_reader() -> None:
    """Set napari's File Readers preference, unless the user or another plugin has a claim."""
    settings, manager = get_settings().plugins, npe2.PluginManager.instance()
    chosen = dict(settings.extension2reader)
    wanted = {}
    for suffix in _CONTESTED:
        claims = {reader.plugin_name for reader in manager.iter_compatible_readers([f"a{suffix}"])}
        if claims == {"napari", _PLUGIN}:
            wanted[f"*{suffix}"] = f"a{suffix}"
    wanted[f"*{os.sep}{SCAN_FOLDER}{os.sep}"] = f"{os.sep}Scan_1{os.sep}"
    free = [key for key, name in wanted.items() if not any(fnmatch(name, old) for old in chosen)]
    if free:
        settings.extension2reader = chosen | dict.fromkeys(free, _PLUGIN)


def _watch_built_in_writer() -> None:
    """Put `_Watched` in the place of napari's writer of images, which its dialog offers first."""
    commands = npe2.PluginManager.instance().commands
    with suppress(KeyError):
        if not isinstance(write := commands.get(_BUILT_IN_WRITER), _Watched):
            commands.unregister(_BUILT_IN_WRITER)
            commands.register(_BUILT_IN_WRITER, _Watched(write))


def _drop_depth_warning() -> None:
    """In 3D, a flat stack's wavelengths become its depth, and the scale bar warns of their unit.

    The caption says that in plain words. napari has no switch for the warning.
    """
    with suppress(ImportError):
        from napari._vispy.overlays import scale_bar

        if getattr(scale_bar, "show_warning", None) is show_warning:
            scale_bar.show_warning = _warn_unless_captioned


def _warn_unless_captioned(message: str) -> None:
    viewer = napari.current_viewer()
    is_3d = viewer is not None and viewer.dims.ndisplay == 3
    if not (is_3d and "mismatched" in message and any(map(content_of, viewer.layers))):
        show_warning(message)


class _Watched:
    """napari's writer, but it refuses what is out of date, and says what metadata it drops."""

    def __init__(self, write: Callable[..., Any]) -> None:
        self._write = write

    def __call__(self, path: str, data: Any, meta: dict[str, Any]) -> Any:
        held = meta.get("metadata", {})
        try:
            lineage.require_current(held)
        except InputError as error:
            # napari takes a ValueError to mean that there is no writer, and drops its message.
            raise OSError(escape_markup(f"Not saved. {error}")) from error
        is_image, is_scan = isinstance(held.get("image"), Image), isinstance(held.get("scan"), Scan)
        if is_image and detect.has_suffix(as_path(path), OME_SUFFIXES):
            from .writers import write_ome_tiff

            return next(iter(write_ome_tiff(path, [(data, meta, "image")])), None)
        written = self._write(path, data, meta)
        if written and (is_image or is_scan):
            lost, suffix = (
                ("pixel size, direction and recipe", ".ome.tif")
                if is_image
                else ("detectors and sampling", ".hdf5, with the type Photoacoustic IPASC")
            )
            # napari shows only the first forty letters until the message is unfolded.
            text = (
                f"Saved without its {lost}: '{as_path(written).name}' holds only the values of "
                f"{meta.get('name')!r}. To keep those, save it as {suffix}."
            )
            show_warning(escape_markup(one_line(text)))
        return written
