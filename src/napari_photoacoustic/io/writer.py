"""Saving a scan or an image, each in its own format."""

from pathlib import Path

from ..model.errors import InputError
from ..model.image import Image
from ..model.scan import Scan
from .destination import check_destination, whole_file, writing
from .files import PathLike, as_path
from .images import write_image
from .ipasc_writer import write_scan


def write(path: PathLike, scan_or_image: Scan | Image, *, overwrite: bool = False) -> Path:
    """Save a scan as IPASC HDF5 for `read`, or an image as OME-TIFF for `read_image`.

    The file appears whole or not at all: a failure leaves an earlier one as it was.

    Parameters
    ----------
    path
        For a scan, a name that ends in ``.hdf5`` or ``.h5``. For an image, one that ends in
        ``.ome.tif``, ``.ome.tiff``, ``.tif`` or ``.tiff``.
    scan_or_image
        Taken to be in SI units.
    overwrite
        Whether an existing file may be replaced.

    Returns
    -------
    Path
        The file written.

    Raises
    ------
    InputError
        If the value does not suit the extension, or the file cannot or may not be written.
    """
    destination = as_path(path)
    with writing(destination):
        if not isinstance(scan_or_image, Scan | Image):
            raise InputError(
                f"A {type(scan_or_image).__name__} cannot be written. "
                "Give a Scan, such as read returns, or an Image, such as reconstruct returns."
            )
    check_destination(destination, overwrite, kind=type(scan_or_image))
    with writing(destination), whole_file(destination, overwrite) as file:
        if isinstance(scan_or_image, Scan):
            write_scan(file, scan_or_image)
        else:
            write_image(file, scan_or_image, destination.stem.removesuffix(".ome"))
    return destination
