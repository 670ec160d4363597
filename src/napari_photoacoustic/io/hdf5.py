"""Reading HDF5 without leaving the file or trusting the sizes it claims."""

import itertools
import math
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..model.errors import InputError
from .lazy import Stored, flat_array, is_large
from .paths import COPY_AGAIN, require_room, require_stored

_MOST_SOFT_LINKS = 16


def member(group: h5py.Group, path: str) -> Any:
    """Return the group or dataset at ``path``, or None.

    The path is walked one link at a time, as HDF5 itself would follow one to another file.
    """
    node, parts, hops = group, path.split("/"), 0
    while parts:
        part = parts.pop(0)
        if part in ("", "."):
            continue
        if not isinstance(node, h5py.Group):
            return None
        link = node.get(part, getlink=True)
        if link is None:
            node = _named_in_latin_1(node, part)
            if node is None:
                return None
        elif isinstance(link, h5py.HardLink):
            node = node[part]
        elif isinstance(link, h5py.SoftLink):
            hops += 1
            if hops > _MOST_SOFT_LINKS:
                raise InputError(f"The links at '{path}' run in a circle. {COPY_AGAIN}")
            node = node.file if link.path.startswith("/") else node
            parts = link.path.split("/") + parts
        else:
            raise _elsewhere(path)
    if isinstance(node, h5py.Dataset):
        require_local(node, path)
    return node


def names(group: h5py.Group) -> list[str]:
    """Return the names in a group, as `member` takes them."""
    return [as_text(key) for key in group]


def as_text(key: str | bytes) -> str:
    """Return a name as text. h5py leaves one that is not UTF-8 as bytes: it is read as Latin-1."""
    return key.decode("latin-1") if isinstance(key, bytes) else key


def _named_in_latin_1(group: h5py.Group, name: str) -> Any:
    if name.isascii() or max(name) > "\xff":
        return None
    key, links = name.encode("latin-1"), group.id.links
    is_here = links.exists(key) and links.get_info(key).type == h5py.h5l.TYPE_HARD
    return group[key] if is_here else None


def require_local(dataset: h5py.Dataset, path: str) -> None:
    """Refuse a dataset whose values are in another file."""
    if dataset.is_virtual or dataset.external:
        raise _elsewhere(path)


def signals(group: h5py.Group, path: str) -> np.ndarray:
    """Return an array that must be there, in its stored type."""
    return values(_real_dataset(group, path), path)


def frames(group: h5py.Group, path: str) -> Any:
    """Do as `signals`, but leave a large array in the file, as a `Stored`."""
    return deferred(_real_dataset(group, path), path)


def deferred(dataset: h5py.Dataset, path: str, rows: range | None = None) -> Any:
    """Do as `values`, but leave a large array in the file, as a `Stored`."""
    shape = dataset.shape if rows is None else (len(rows), *dataset.shape[1:])
    if not is_large(shape, dataset.dtype):
        return values(dataset, path, rows)
    require_local(dataset, path)
    require_stored(dataset.shape, dataset.dtype.itemsize, _most_bytes(dataset))
    _require_written(dataset, path)
    file, first = Path(dataset.file.filename), 0 if rows is None else rows.start
    offset = dataset.id.get_offset()
    # HDF5 is slow at picking scattered values, so plain numbers in one piece are read without it.
    if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype):
        skipped = first * math.prod(shape[1:]) * dataset.dtype.itemsize
        return flat_array(file, shape, dataset.dtype, offset + skipped)
    return Stored(file, shape, dataset.dtype, partial(_fetch, path, first), dataset.chunks)


def _fetch(name: str, first: int, path: Path, picks: list[np.ndarray]) -> np.ndarray:
    picks = [picks[0] + first, *picks[1:]]
    runs = [np.split(np.arange(len(p)), np.flatnonzero(np.diff(p) > 1) + 1) for p in picks]
    with h5py.File(path, "r") as file:
        dataset = member(file, name)
        found = np.empty(tuple(map(len, picks)), dataset.dtype)
        for box in itertools.product(*runs):
            source = tuple(
                slice(p[run[0]], p[run[-1]] + 1) for p, run in zip(picks, box, strict=True)
            )
            found[tuple(slice(run[0], run[-1] + 1) for run in box)] = dataset[source]
    return found


def _real_dataset(group: h5py.Group, path: str) -> h5py.Dataset:
    dataset = member(group, path)
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf" or not dataset.size:
        raise InputError(f"'{path}' is not an array of real numbers. Export the raw signals again.")
    return dataset


def values(dataset: h5py.Dataset, path: str, rows: range | None = None) -> np.ndarray:
    """Return a numeric dataset, or some ``rows`` of its first axis, in its stored type."""
    require_local(dataset, path)
    _require_room(dataset, rows)
    _require_written(dataset, path)
    return np.asarray(dataset[() if rows is None else slice(rows.start, rows.stop)])


def numbers(group: h5py.Group, *paths: str) -> np.ndarray | None:
    """Return, as floats, the first of these datasets that holds numbers.

    Text such as ``None``, which is how some writers leave a field out, counts as absent.
    """
    for path in paths:
        dataset = member(group, path)
        if not isinstance(dataset, h5py.Dataset) or not dataset.size or not _is_written(dataset):
            continue
        if dataset.dtype.kind in "iuf":
            _require_room(dataset)
            return np.asarray(dataset[()], dtype=float)
        if dataset.size == 1 and h5py.check_string_dtype(dataset.dtype):
            parsed = _as_floats(dataset[()])
            if parsed is not None:
                return parsed
    return None


def attribute(name: str, *nodes: h5py.HLObject) -> np.ndarray | None:
    """Return, as floats, the attribute of the first of ``nodes`` where it holds numbers."""
    for node in nodes:
        if name in node.attrs and (found := _as_floats(node.attrs[name])) is not None:
            return found
    return None


def text_attribute(node: h5py.HLObject, name: str) -> str:
    """Return an attribute as text, which is empty if there is none."""
    value = node.attrs.get(name, "")
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode("ascii", errors="replace") if isinstance(value, bytes) else str(value)


def _as_floats(value: Any) -> np.ndarray | None:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        return None


def _require_room(dataset: h5py.Dataset, rows: range | None = None) -> None:
    shape = dataset.shape if rows is None else (len(rows), *dataset.shape[1:])
    require_room(shape, dataset.dtype.itemsize, _most_bytes(dataset))


def _most_bytes(dataset: h5py.Dataset) -> int | None:
    filtered = dataset.id.get_create_plist().get_nfilters() > 0
    return None if filtered else int(dataset.file.id.get_filesize())


def _require_written(dataset: h5py.Dataset, path: str) -> None:
    if not _is_written(dataset):
        raise InputError(
            f"'{path}' has the shape {dataset.shape}, but not all of it was written. {COPY_AGAIN}"
        )


def _is_written(dataset: h5py.Dataset) -> bool:
    # HDF5 fills what was never written with zeros, which would pass for measurements.
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    chunks = math.prod(-(-n // step) for n, step in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() >= chunks)


def _elsewhere(path: str) -> InputError:
    return InputError(
        f"'{path}' points to data in another file, which is never followed. "
        "Save a copy that holds the data itself."
    )
