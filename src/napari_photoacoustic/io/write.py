"""Saving a scan or an image, each in its own format."""

from pathlib import Path

from ..model.errors import InputError
from ..model.image import Image
from ..model.scan import Scan
from .atomic import check_destination, whole_file, whole_folder, writing
from .detect import NIFTI_SUFFIXES, ZARR_SUFFIXES, has_suffix
from .images.nifti import write_nifti
from .images.ome_tiff import write_tiff
from .images.ome_zarr_write import write_zarr
from .paths import PathLike, as_path, one_line
from .scanners.ipasc_write import write_scan


def write(path: PathLike, scan_or_image: Scan | Image, *, overwrite: bool = False) -> Path:
    """Save a scan as IPASC HDF5, or an image as OME-TIFF, OME-Zarr or NIfTI.

    The file appears whole or not at all: a failure leaves an earlier one as it was.

    Parameters
    ----------
    path
        For a scan, a name that ends in ``.hdf5`` or ``.h5``. For an image, one that ends in
        ``.ome.tif``, ``.ome.tiff``, ``.tif`` or ``.tiff``; ``.ome.zarr`` or ``.zarr``;
        ``.nii`` or ``.nii.gz``.
    scan_or_image
        Taken to be in SI units.
    overwrite
        Whether an existing file or Zarr store may be replaced. No other folder ever is.

    Returns
    -------
    Path
        The file written.

    Raises
    ------
    InputError
        If the value does not suit the extension, or the file cannot or may not be written.

    Examples
    --------
    >>> import napari_photoacoustic as pa
    >>> import pathlib, tempfile
    >>> temporary = tempfile.TemporaryDirectory()
    >>> folder = pathlib.Path(temporary.name)
    >>> image = pa.Image([[1.0, 2.0], [3.0, 4.0]], pa.Grid((0, 0.001, 2), (0, 0.001, 2)))
    >>> pa.write(folder / "slice.ome.tif", image).name
    'slice.ome.tif'
    >>> temporary.cleanup()
    """
    destination = as_path(path)
    with writing(destination):
        if not isinstance(scan_or_image, Scan | Image):
            raise InputError(
                f"A {type(scan_or_image).__name__} cannot be written. "
                "Give a Scan, such as read returns, or an Image, such as reconstruct returns."
            )
    check_destination(destination, overwrite, kind=type(scan_or_image))
    with writing(destination):
        if isinstance(scan_or_image, Scan):
            with whole_file(destination, overwrite) as file:
                write_scan(file, scan_or_image)
        else:
            _write_image(destination, scan_or_image, overwrite)
    return destination


def _write_image(path: Path, image: Image, overwrite: bool) -> None:
    name = path.stem.removesuffix(".ome")
    if has_suffix(path, ZARR_SUFFIXES):
        with whole_folder(path, overwrite) as folder:
            write_zarr(folder, image, one_line(name))
        return
    with whole_file(path, overwrite) as file:
        if has_suffix(path, NIFTI_SUFFIXES):
            write_nifti(file, image, compress=has_suffix(path, (".gz",)))
        else:
            write_tiff(file, image, name)
