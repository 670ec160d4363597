"""The writers of napari's Save menu."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari.layers import Image as ImageLayer

import napari_photoacoustic as pa

from ...io import detect
from ...io.atomic import require_writable, whole_file, writing
from ...io.images.look import Look
from ...io.images.ome_tiff import write_tiff
from ...io.paths import as_path
from ...model.lazy import is_lazy
from ..viewer import layers, lineage
from ..viewer.record import image_of, scan_of
from ..widgets.text import escape_markup
from .looks import look_of

Layers = Sequence[tuple[Any, dict[str, Any], str]]

_PLACEMENT = ("name", "metadata", "scale", "translate", "rotate", "shear", "affine", "units")


def write_ome_zarr(path: str, given: Layers) -> list[str]:
    return _write(path, detect.ZARR_SUFFIXES, ".ome.zarr", lambda: _image(_layer(given)))


def write_ome_tiff(path: str, given: Layers) -> list[str]:
    layer = _layer(given)
    is_picture = layer.rgb or not layers.has_lengths(layer)
    if is_picture and detect.has_suffix(as_path(path), detect.TIFF_SUFFIXES):
        # napari sends every ".ome.tif" here, and an ordinary picture must save as it did before.
        from napari_builtins.io import napari_write_image

        try:
            lineage.require_current(layer)
        except pa.InputError as error:
            raise OSError(escape_markup(str(error))) from error
        written = napari_write_image(path, *given[0][:2])
        return [written] if written else []
    return _write(
        path, detect.TIFF_SUFFIXES, ".ome.tif", lambda: _image(layer), look_of(given[0][1])
    )


def write_nifti(path: str, given: Layers) -> list[str]:
    return _write(path, detect.NIFTI_SUFFIXES, ".nii.gz", lambda: _image(_layer(given)))


def write_ipasc(path: str, given: Layers) -> list[str]:
    return _write(path, detect.HDF5_SUFFIXES, ".hdf5", lambda: _scan(_layer(given)))


def _write(
    path: str,
    suffixes: tuple[str, ...],
    usual: str,
    content: Callable[[], pa.Scan | pa.Image],
    look: Look | None = None,
) -> list[str]:
    # napari's dialog has asked about replacing only the name as it was typed.
    is_whole = detect.has_suffix(as_path(path), suffixes)
    try:
        destination, value = as_path(path if is_whole else path + usual), content()
        if look is None or not isinstance(value, pa.Image):
            return [str(pa.write(destination, value, overwrite=is_whole))]
        with writing(destination):
            require_writable(destination, is_whole)
            with whole_file(destination, is_whole) as file:
                write_tiff(file, value, destination, look)
        return [str(destination)]
    except pa.InputError as error:
        # napari takes a ValueError to mean that there is no writer, and drops its message.
        raise OSError(escape_markup(str(error))) from error


def _layer(given: Layers) -> ImageLayer:
    """Rebuild the layer, of which a writer is given only the parts, to have its transform."""
    if len(given) > 1:
        raise OSError("This format holds one image layer. Select only that.")
    data, meta, _ = given[0]
    finest = data[0] if meta.get("multiscale") else data
    keywords = {key: meta[key] for key in (*_PLACEMENT, "rgb") if key in meta}
    return ImageLayer(finest, multiscale=False, contrast_limits=(0, 1), visible=False, **keywords)


def _scan(layer: ImageLayer) -> pa.Scan:
    if scan := scan_of(layer):
        lineage.require_current(layer)
        return scan
    raise pa.InputError(
        f"The layer {layer.name!r} is not a scan, which is all that IPASC holds. "
        "If it shows signals, make it one with Plugins > Photoacoustic > Import."
    )


def _image(layer: ImageLayer) -> pa.Image:
    """Return the layer's values, in their own type, where the layer now lies."""
    if scan_of(layer):
        raise pa.InputError(
            f"The layer {layer.name!r} is a sinogram, whose size in mm means nothing. "
            "Save it as IPASC (.hdf5), or as a plain .tif."
        )
    if layer.rgb:
        raise pa.InputError(f"The layer {layer.name!r} is in colour. Save it as a plain .tif.")
    lineage.require_current(layer)
    placed, made_from = layers.as_image(layer), image_of(layer)
    # as_image has made the values float32.
    origin, sizes = (values[-placed.grid.ndim :] for values in layers.placement(layer))
    data = placed.data
    if not is_lazy(layer.data):
        data = layers.on_grid(np.asarray(layer.data).reshape(data.shape), origin, sizes).data
    grid = placed.grid
    if made_from and made_from.grid.shape == grid.shape:
        # The way through mm and back would change the last digits.
        slack = 1e-9 * min(grid.spacing)
        if np.allclose(made_from.grid.spans, grid.spans, rtol=0, atol=slack):
            grid = made_from.grid
    return pa.Image(data, grid, made_from.recipe if made_from else None, axes=placed.axes)
