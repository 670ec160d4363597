"""Writing a file or a folder so that it appears whole or not at all."""

import ctypes
import glob
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..model.errors import InputError, advice
from ..model.image import Image
from ..model.scan import Scan
from .detect import (
    FORMATS,
    ZARR_METADATA,
    ZARR_SUFFIXES,
    Format,
    has_suffix,
)
from .images.ome_zarr import is_store
from .paths import PathLike, as_path, one_line, with_context

OVERWRITE = advice("overwrite", "ask to overwrite it")
_TAKEN = "It already exists.", "Choose another name, or ", OVERWRITE, "."
_EARLIER = ".earlier-"
_CURRENT_FOLDER = -100  # AT_FDCWD
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def check_destination(
    path: PathLike, overwrite: bool = False, *, kind: type[Scan | Image] | None = None
) -> Path:
    """Return ``path`` if `write` would accept it, so that an error can come before the work.

    ``kind`` is the class of what will be written. Without it, either's extensions pass.

    Raises
    ------
    InputError
        If the extension is wrong, the folder is missing or read-only, or the file exists
        and ``overwrite`` is false.
    """
    destination = as_path(path)
    with writing(destination):
        written_format(destination, kind)
        require_writable(destination, overwrite)
    return destination


def written_format(path: Path, kind: type[Scan | Image] | None) -> Format:
    """Return the format that a name asks for, among those that hold ``kind``, or either kind."""
    remedies = []
    for held in (Image, Scan):
        if kind is None or issubclass(kind, held):
            fitting = [f for f in FORMATS.values() if f.writer and f.is_image == (held is Image)]
            if found := [each for each in fitting if has_suffix(path, each.suffixes)]:
                return found[0]
            listed = " or ".join(f"{f.title or f.name} ({', '.join(f.suffixes)})" for f in fitting)
            remedies.append(f"{held.__name__}s are written as {listed}.")
    raise InputError("The extension does not fit.", " ".join(remedies))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write ``path`` into a one-line `InputError` that names it."""
    try:
        yield
    except InputError as error:
        raise with_context(f"Cannot write '{path}'.", error) from None
    except OSError as error:
        # NumPy reports a full disk as a short write, with no error number.
        cause = error.strerror or f"The write stopped short ({error})"
        remedy = "Check the free space, the name and the permissions."
        raise InputError(one_line(f"Cannot write '{path}'. {cause}. {remedy}")) from error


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
        raise InputError(*_TAKEN)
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
            raise InputError(*_TAKEN) from None
        # FAT drives and some network shares have no links.
        temporary.replace(target)


@contextmanager
def whole_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """Give a free name for a folder, which takes the name ``path`` only if the block succeeds."""
    temporary = temporary_name(real_target(path))
    try:
        yield temporary
        publish(temporary, path, overwrite)
    finally:
        _discard(temporary)


def publish(folder: Path, path: Path, overwrite: bool) -> None:
    """Move a finished store to ``path``, on the same drive, and delete any that it replaces."""
    target = real_target(path)
    # Something else may have taken the name while the store was being written.
    require_replaceable_store(target, overwrite)
    if not target.exists():
        folder.rename(target)
        return
    if not _exchange(folder, target):
        _exchange_in_steps(folder, target)
    _discard(folder)


def set_aside(path: Path) -> Path | None:
    """Return the earlier store, if a process was killed just after moving it from ``path``."""
    pattern = f"{glob.escape(path.name)}{_EARLIER}*"
    with suppress(OSError, ValueError):
        return max(path.parent.glob(pattern), key=os.path.getmtime)
    return None


def _exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step, if the system and the drive can."""
    one, other = os.fsencode(first), os.fsencode(second)
    with suppress(AttributeError, OSError):
        if sys.platform == "linux":
            swap = ctypes.CDLL(None).renameat2
            return swap(_CURRENT_FOLDER, one, _CURRENT_FOLDER, other, _EXCHANGE) == 0
        if sys.platform == "darwin":
            return ctypes.CDLL(None).renamex_np(one, other, _EXCHANGE) == 0
    return False


def _exchange_in_steps(new: Path, target: Path) -> None:
    # Not a hidden temporary name: after a kill between the renames, this is the result.
    earlier = target.with_name(f"{target.name}{_EARLIER}{secrets.token_hex(4)}")
    try:
        target.rename(earlier)
        new.rename(target)
    except BaseException:
        if not target.exists():
            earlier.rename(target)
        raise
    with suppress(OSError):
        earlier.rename(new)


def _discard(folder: Path) -> None:
    # The metadata go first, so that what a kill leaves behind no longer opens as an image.
    for name in (ZARR_METADATA, ".zattrs", ".zgroup", ".zarray"):
        with suppress(OSError):
            (folder / name).unlink()
    shutil.rmtree(folder, ignore_errors=True)
