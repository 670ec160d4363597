"""Measured plans on disk, in the user's cache folder.

Each transform has a file, which is replaced whole, so any number of processes can share the
folder. A file that is damaged, or cannot be read or written, only costs a new measurement.
"""

import gzip
import hashlib
import json
import os
import platform
import sys
import uuid
import zlib
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from .measure import Transform

# The folder for the wisdom, or "off" for SciPy alone, whose results repeat to the last bit.
VARIABLE = "PHOTOACOUSTIC_FFTW_WISDOM"
_MOST_FILES = 2000


def is_off() -> bool:
    return os.environ.get(VARIABLE, "").lower() == "off"


def folder() -> Path:
    if chosen := os.environ.get(VARIABLE):
        return Path(chosen).expanduser()
    if sys.platform == "win32":
        caches = os.environ.get("LOCALAPPDATA") or "~/AppData/Local"
    elif sys.platform == "darwin":
        caches = "~/Library/Caches"
    else:
        caches = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(caches).expanduser() / "napari-photoacoustic" / "fftw"


def load(transform: Transform) -> list[str] | None:
    """Return what was saved for a transform, or raise KeyError."""
    # FFTW can abort on damaged wisdom, which gzip's checksum keeps from it.
    try:
        saved: list[str] | None = json.loads(gzip.decompress(_path(transform).read_bytes()))
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error) as error:
        raise KeyError(transform) from error
    return saved


def save(transform: Transform, wisdom: list[str] | None) -> None:
    with suppress(OSError, RuntimeError):  # the latter if there is no home folder
        path = _path(transform)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_stem(uuid.uuid4().hex)
        partial.write_bytes(gzip.compress(json.dumps(wisdom).encode()))
        partial.replace(path)
        files = list(path.parent.glob("*.fftw-wisdom"))
        if len(files) > _MOST_FILES:
            for old in sorted(files, key=os.path.getmtime)[: _MOST_FILES // 4]:
                old.unlink()


def _path(transform: Transform) -> Path:
    name = hashlib.sha256(json.dumps([_machine(), transform]).encode()).hexdigest()[:32]
    return folder() / f"{name}.fftw-wisdom"


@cache
def _machine() -> list[str]:
    """Return what a measurement depends on: a cluster's nodes share a home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        names = ("model name", "flags", "Features", "CPU part")
        processor = [line for line in lines if line.startswith(names)]
    except OSError:
        processor = [platform.processor()]
    return [sys.platform, platform.machine(), *processor, metadata.version("pyfftw")]
