"""Reading back the images that we saved."""

import os
from pathlib import Path

from ...model.errors import InputError, advice
from ...model.image import Image
from ..atomic import check_destination, set_aside
from ..detect import NIFTI_SUFFIXES, TIFF_SIGNATURES, ZARR_SUFFIXES, has_suffix
from ..paths import PathLike, as_path, reading, require_file
from . import metadata, nifti, ome_tiff, ome_zarr, tiff_pages

__all__ = ["check_destination", "read_image", "read_record"]


def read_image(path: PathLike) -> Image:
    """Read an OME-TIFF or OME-Zarr that `write` saved, with its data, grid, axes and recipe.

    Parameters
    ----------
    path
        The file, or the folder of a Zarr store.

    Returns
    -------
    Image
        As it was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, unfinished, from another program or from a newer release.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> import pathlib, tempfile
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> image = pa.Image([[1.0, 2.0], [3.0, 4.0]], pa.Grid((0, 0.001, 2), (0, 0.001, 2)))
    >>> pa.read_image(pa.write(folder / "slice.ome.tif", image)).grid == image.grid
    True
    >>> temporary.cleanup()
    """
    source = as_path(path)
    with reading(source):
        if source.is_dir():
            store = ome_zarr.open_store(source)
            saved, data = store.saved, ome_zarr.read_values(store)
        else:
            _require_tiff(source)
            with tiff_pages.open_tiff(source) as pages:
                saved = ome_tiff.read_record(pages)
                data = ome_tiff.read_values(pages, saved)
        return Image(data, saved.grid, saved.recipe, axes=saved.axes)


def read_record(path: Path) -> metadata.Record:
    """Return all but the values of an image in any format that we write. Call it in `reading`."""
    if path.is_dir():
        return ome_zarr.open_store(path).saved
    if has_suffix(path, NIFTI_SUFFIXES):
        require_file(path)
        return nifti.read_record(path)
    _require_tiff(path)
    with tiff_pages.open_tiff(path) as pages:
        return ome_tiff.read_record(pages)


def _require_tiff(path: Path) -> None:
    if not os.path.lexists(path) and (earlier := set_aside(path)):
        raise InputError(
            f"Replacing it was interrupted. The earlier image is whole in '{earlier.name}': "
            "rename that folder."
        )
    require_file(path)
    with path.open("rb") as file:
        if file.read(4) in TIFF_SIGNATURES:
            return
    if has_suffix(path, NIFTI_SUFFIXES):
        raise InputError("NIfTI is not read back. Open it with nibabel, or save as OME-Zarr.")
    if has_suffix(path, ZARR_SUFFIXES):
        raise InputError("It is a file, but OME-Zarr is a folder. If it is an archive, unpack it.")
    raise InputError(
        "It is not a TIFF image.", advice("python", "If it is a scan, open it with read.")
    )
