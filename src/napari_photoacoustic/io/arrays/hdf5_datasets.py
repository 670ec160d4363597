"""Any HDF5 file, as a list of its datasets and numeric attributes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ...model.errors import InputError
from .. import hdf5
from ..scanner_profile import Profile
from .iq import is_complex, of_fields
from .variables import Variable, require_few

# OADAT's signals are (slice, sample, detector), with more slices than samples in places.
_OADAT = re.compile(r"(sc|ms|linear|vc)(,\w+)?_raw(_w\d+)?")
_PART = re.compile(r"(.+)\[(\d+):(\d+)\]")


@contextmanager
def open_datasets(path: Path, profile: Profile) -> Iterator[list[Variable]]:
    """List datasets by their paths, and attributes as ``path@name``.

    The profile's variable may ask for a part of a dataset's first axis, as ``path[0:10]``.
    """
    with h5py.File(path, "r") as file:
        found: list[Variable] = []
        for variable in _walk(file, "", {file}):
            found.append(variable)
            require_few(len(found))
        if part := _PART.fullmatch((profile.variable or "").strip("/")):
            found += _part(file, part)
        yield found


def _walk(group: h5py.Group, path: str, seen: set[h5py.Group]) -> Iterator[Variable]:
    yield from _attributes(group, path)
    for key in hdf5.names(group):
        name = f"{path}/{key}".lstrip("/")
        try:
            node = hdf5.member(group, key)
        except InputError:
            yield Variable(name, "a link to another file or to itself, which is never followed")
            continue
        if isinstance(node, h5py.Dataset):
            yield _dataset(node, name)
            yield from _attributes(node, name)
        elif isinstance(node, h5py.Group) and node not in seen:
            seen.add(node)
            require_few(len(seen))
            yield from _walk(node, name, seen)


def _dataset(dataset: h5py.Dataset, name: str) -> Variable:
    if dataset.size and is_complex(dataset.dtype):
        values = partial(hdf5.values, dataset, name)
        return Variable(name, "complex", dataset.shape, load_complex=lambda: of_fields(values()))
    if dataset.dtype.kind not in "iufb" or not dataset.size:
        return Variable(name, "not real numbers" if dataset.size else "empty")
    kind = "logical" if dataset.dtype.kind == "b" else dataset.dtype.name
    axes = (2, 1) if _OADAT.fullmatch(name) and dataset.ndim == 3 else None
    load, defer = (partial(read, dataset, name) for read in (hdf5.values, hdf5.deferred))
    return Variable(name, kind, dataset.shape, load, axes, defer)


def _part(file: h5py.File, part: re.Match[str]) -> list[Variable]:
    name, rows = part[1], range(int(part[2]), int(part[3]))
    dataset = hdf5.member(file, name)
    if not isinstance(dataset, h5py.Dataset) or not (whole := _dataset(dataset, name)).shape:
        return []
    if whole.load is None:
        return []
    if not rows or rows.stop > whole.shape[0]:
        raise InputError(f"{part[0]} is not a part of {whole}. Stay within 0:{whole.shape[0]}.")
    load, defer = (partial(read, dataset, name, rows) for read in (hdf5.values, hdf5.deferred))
    return [Variable(part[0], whole.kind, (len(rows), *whole.shape[1:]), load, whole.axes, defer)]


def _attributes(node: h5py.HLObject, path: str) -> Iterator[Variable]:
    for key in node.attrs:
        about = node.attrs.get_id(key)
        if about.shape in ((), (1,), (1, 1)) and about.dtype.kind in "iuf":
            load = partial(np.array, node.attrs[key])
            yield Variable(f"{path}@{hdf5.as_text(key)}", about.dtype.name, about.shape, load)
