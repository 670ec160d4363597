"""Paths, and errors that name the file."""

import csv
import math
import os
import struct
import traceback
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..model.errors import InputError, Message
from ..model.memory import require_memory

PathLike = str | os.PathLike[str]

COPY_AGAIN = "Copy or export it again."
BEST_DEFLATE_RATIO = 1032
_MOST_LISTED = 12
_CAUSES = {
    MemoryError: ("It does not fit in memory.", "Close other programs, or save a part of it."),
    PermissionError: (
        "Access is denied.",
        "Check its permissions, and close programs that hold it open.",
    ),
    BlockingIOError: ("Another program has locked it.", "Close it there first."),
}
_DAMAGE = (OSError, EOFError, UnicodeError, csv.Error, struct.error, zlib.error)
# These report damage through a dozen undocumented exception types, so any that they raise counts.
_PARSERS = (
    *("h5py.", "tifffile.", "nibabel.", "zarr.", "numpy.lib.format.", "numpy.lib._format_impl."),
    *("numpy.lib._npyio_impl.", "zipfile.", "gzip.", "json."),
)


def as_path(path: PathLike) -> Path:
    """Return ``path`` as a `Path`, with a leading ``~`` expanded."""
    try:
        given = Path(os.fsdecode(path))
    except TypeError:
        raise InputError(f"A path must be text or a Path, not a {type(path).__name__}.") from None
    try:
        return given.expanduser()
    except RuntimeError:
        # No such user, so the tilde is part of an ordinary name.
        return given


def one_line(text: str) -> str:
    """Replace line breaks and other control characters, which files and names can hold."""
    if isinstance(text, Message):
        return Message(*(one_line(part) if isinstance(part, str) else part for part in text.parts))
    return "".join(character if character.isprintable() else " " for character in text)


def listing(items: Iterable[str]) -> str:
    """Join names for a message, leaving out the end of a long list."""
    names = list(items)
    rest = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + rest


def with_context(context: str, error: InputError) -> InputError:
    """Return the error on one line, after a sentence such as one that names its file."""
    return error.changed(one_line(Message(context, " ", error.problem)), one_line(error.remedy))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read ``path`` into a one-line `InputError` that names it.

    Any other exception is a mistake in this package, and is let through.
    """
    try:
        yield
    except Exception as error:
        if (cause := _cause(error)) is None:
            raise
        raise with_context(f"Cannot read '{path}'.", cause) from error


@contextmanager
def parsing() -> Iterator[None]:
    """Mark code that takes apart a file's own structure, where a missing part means damage."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise _damaged(error) from error


def _cause(error: Exception) -> InputError | None:
    if isinstance(error, InputError):
        return error
    for kind, words in _CAUSES.items():
        if isinstance(error, kind):
            return InputError(*words)
    frames = traceback.walk_tb(error.__traceback__)
    modules = (f"{frame.f_globals.get('__name__')}." for frame, _ in frames)
    if isinstance(error, _DAMAGE) or any(module.startswith(_PARSERS) for module in modules):
        return _damaged(error)
    return None


def _damaged(error: Exception) -> InputError:
    detail = str(error)[:160] or type(error).__name__
    return InputError(f"It is damaged or cut short ({detail}).", COPY_AGAIN)


def require_file(path: Path) -> None:
    """Refuse anything but an ordinary file with something in it."""
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises for an overlong name
        raise InputError("There is no such file or folder. Check the path.")
    if not path.is_file():
        raise InputError("It is not an ordinary file. Give the path of a file.")
    if path.stat().st_size == 0:
        raise InputError(f"The file is empty. {COPY_AGAIN}")


def require_version(version: object, newest: int) -> None:
    """Refuse a format version that is damaged, or later than this release's ``newest``."""
    if not isinstance(version, int) or isinstance(version, bool) or version < 1:
        raise InputError(f"Its format version, {version!r}, is damaged. {COPY_AGAIN}")
    if version > newest:
        raise InputError(
            f"It has format version {version}, and this release reads up to {newest}. "
            "Upgrade napari-photoacoustic."
        )


def require_room(shape: tuple[int, ...], itemsize: int, stored: int | None = None) -> None:
    """Refuse an array that is larger than memory, or than the ``stored`` bytes that hold it."""
    require_stored(shape, itemsize, stored)
    needed = math.prod(shape) * itemsize
    require_memory(needed, f"An array of shape {shape}", "Save a part of it in a file of its own.")


def require_stored(shape: tuple[int, ...], itemsize: int, stored: int | None) -> None:
    """Refuse an array that is larger than the ``stored`` bytes that hold it, if those are known."""
    needed = math.prod(shape) * itemsize
    if stored is not None and (needed > stored or min(shape, default=0) < 0):
        raise InputError(
            f"It is damaged or cut short: an array of shape {shape} takes {needed:,} bytes, "
            f"but the file has room for {stored:,}. {COPY_AGAIN}"
        )
