"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..model.errors import InputError
from ..model.image import Image
from ..model.scan import Scan
from .files import PathLike, as_path, one_line
from .formats import HDF5_SUFFIXES, NIFTI_SUFFIXES, TIFF_SUFFIXES, ZARR_SUFFIXES, has_suffix
from .zarr_layout import is_store

_TAKEN = "It already exists. Choose another name, or ask to overwrite it."
_WRITABLE = {
    Image: (
        TIFF_SUFFIXES + ZARR_SUFFIXES + NIFTI_SUFFIXES,
        "Images are written as OME-TIFF (.ome.tif, .ome.tiff, .tif, .tiff), "
        "OME-Zarr (.ome.zarr, .zarr) or NIfTI (.nii, .nii.gz).",
    ),
    Scan: (HDF5_SUFFIXES, "Scans are written as IPASC HDF5: .hdf5 or .h5."),
}


def check_destination(
    path: PathLike, overwrite: bool = False, *, kind: type[Scan | Image] | None = None
) -> Path:
    """Return ``path`` if `write` would accept it, so that a refusal can come before the work.

    ``kind`` is the class of what will be written. Without it, either's extensions pass.

    Raises
    ------
    InputError
        If the extension is wrong, the folder is missing or read-only, or the file exists
        and ``overwrite`` is false.
    """
    destination = as_path(path)
    formats = [each for held, each in _WRITABLE.items() if kind is None or issubclass(kind, held)]
    with writing(destination):
        if not any(has_suffix(destination, suffixes) for suffixes, _ in formats):
            advice = " ".join(sentence for _, sentence in formats)
            raise InputError(f"The extension does not fit. {advice}")
        require_writable(destination, overwrite)
    return destination


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write ``path`` into a one-line `InputError` that names it."""
    try:
        yield
    except InputError as error:
        raise InputError(one_line(f"Cannot write '{path}'. {error}")) from None
    except OSError as error:
        # NumPy reports a full disk as a short write, with no error number.
        cause = error.strerror or f"The write stopped short ({error})"
        advice = "Check the free space, the name and the permissions."
        raise InputError(one_line(f"Cannot write '{path}'. {cause}. {advice}")) from error


def require_writable(path: Path, overwrite: bool) -> None:
    """Refuse a path that a new file or Zarr store cannot, or may not, take."""
    if "\0" in str(path):
        raise InputError("The name holds a null character. Choose another.")
    folder = real_target(path).parent
    if not folder.is_dir():
        raise InputError(f"The folder '{folder}' does not exist. Create it, or choose another.")
    if has_suffix(path, ZARR_SUFFIXES):
        require_replaceable_store(path, overwrite)
    elif path.exists():
        if not path.is_file():
            raise InputError("A folder or device has that name. Choose another.")
        _require_permission(path, overwrite)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"The folder '{folder}' is read-only. Choose another.")


def require_replaceable_store(path: Path, overwrite: bool) -> None:
    """Refuse a name that is taken, unless by a Zarr store that may be replaced."""
    if not path.exists():
        return
    if not is_store(path):
        raise InputError(
            "It already exists and is not a Zarr store, so it is never replaced. "
            "Choose another name, or remove it yourself."
        )
    _require_permission(path, overwrite)


def _require_permission(path: Path, overwrite: bool) -> None:
    if not overwrite:
        raise InputError(_TAKEN)
    if not os.access(path, os.W_OK):
        raise InputError("It is read-only. Choose another name, or change its permissions.")


@contextmanager
def whole_file(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a temporary file, which takes the name ``path`` only if the block succeeds."""
    target = real_target(path)
    temporary = temporary_name(target)
    try:
        with temporary.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if overwrite:
            temporary.replace(target)
        else:
            _take_free_name(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def temporary_name(target: Path) -> Path:
    """Return a free, hidden name beside ``target``."""
    # Not from `tempfile`, whose files only their owner can read.
    return target.with_name(f".photoacoustic-{secrets.token_hex(8)}.partial")


def real_target(path: Path) -> Path:
    """Return what writing to ``path`` replaces."""
    # Renaming onto a symbolic link would replace the link and leave its file as it was.
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _take_free_name(temporary: Path, target: Path) -> None:
    # Unlike a rename, a link fails if another program has taken the name in the meantime.
    try:
        os.link(temporary, target)
    except OSError:
        if target.exists():
            raise InputError(_TAKEN) from None
        # FAT drives and some network shares have no links.
        temporary.replace(target)
