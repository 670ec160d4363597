"""Reading back the OME-Zarr stores that we wrote."""

import json
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from . import record
from .files import COPY_AGAIN, require_room
from .formats import IMAGE_NAMESPACE, ZARR_METADATA
from .zarr_layout import UNFINISHED, Store, is_store, read_metadata

_FOREIGN = (
    "It has no grid or recipe, so it was not written by napari-photoacoustic, or was saved "
    "again by another program. Open it as an ordinary Zarr store."
)


def open_store(folder: Path) -> Store:
    """Return the description of a finished store, without looking at its chunks."""
    if not (folder / ZARR_METADATA).exists():
        if (folder / UNFINISHED).exists():
            raise InputError("It is unfinished. Let the writing end, or run it again.")
        if is_store(folder):
            raise InputError(_FOREIGN)
        raise InputError(
            f"The folder has no {ZARR_METADATA}, so it is not a whole OME-Zarr image. "
            "If it is a scan, open it with read."
        )
    attributes = json.loads(read_metadata(folder / ZARR_METADATA)).get("attributes", {})
    if IMAGE_NAMESPACE not in attributes:
        raise InputError(_FOREIGN)
    return Store(folder, record.decode(attributes[IMAGE_NAMESPACE]))


def read_values(store: Store) -> np.ndarray:
    """Return the full-resolution values, in the image's own shape."""
    require_room(store.saved.shape, store.saved.dtype.itemsize)
    found = json.loads(read_metadata(store.path / "0" / ZARR_METADATA))
    for key, value in store.array_metadata(0).items():
        if key != "attributes" and found.get(key) != value:
            raise InputError(
                f"Its array's field {key!r} is not as it was written, so it is damaged or "
                f"changed by another program. {COPY_AGAIN}"
            )
    # Zarr would fill a lost chunk with zeros.
    if gap := next(store.missing(), None):
        where = f" of frame {gap[0]}" if gap[0] else ""
        raise InputError(f"A chunk{where} is missing or cut short. {COPY_AGAIN}")
    array, values = store.array(0), np.empty(store.saved.shape, store.saved.dtype)
    for index in store.frames.indices():
        values[index] = array[store.frames.place(index)]
    return values
