"""Writing a Zarr store, which is a folder, so that it appears whole or not at all."""

import ctypes
import glob
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .destination import real_target, require_replaceable_store, temporary_name
from .formats import ZARR_METADATA

_EARLIER = ".earlier-"
_CURRENT_FOLDER = -100  # AT_FDCWD
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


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
