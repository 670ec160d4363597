"""The variables of a version 7.3 MAT file, which is HDF5 with the axes reversed."""

from collections.abc import Iterator
from functools import partial

import h5py
import numpy as np

from . import hdf5
from .variables import Variable

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def variables(root: h5py.File) -> list[Variable]:
    """List the variables, and the fields of structs, without reading their values."""
    return list(_members(root, "", {root}))


def _members(group: h5py.Group, prefix: str, seen: set[h5py.Group]) -> Iterator[Variable]:
    for key in group:
        # MATLAB keeps the insides of cells and objects under names that start with '#'.
        node = None if key.startswith("#") else hdf5.member(group, key)
        if node is None:
            continue
        name, kind = prefix + key, _matlab_class(node)
        if isinstance(node, h5py.Dataset):
            yield _array(name, kind, node, group, key)
        elif kind != "struct" or not isinstance(node, h5py.Group):
            yield Variable(name, "sparse" if "MATLAB_sparse" in node.attrs else "object")
        elif node not in seen:
            seen.add(node)
            yield from _members(node, f"{name}.", seen)


def _array(name: str, kind: str, dataset: h5py.Dataset, group: h5py.Group, key: str) -> Variable:
    if "MATLAB_empty" in dataset.attrs or not dataset.size:
        return Variable(name, "empty")
    if h5py.check_ref_dtype(dataset.dtype):
        return Variable(name, "cell" if kind == "cell" else "struct array")
    if kind not in _NUMERIC:
        return Variable(name, kind)
    if dataset.dtype.kind not in "iuf":
        return Variable(name, "complex")
    return Variable(name, kind, dataset.shape[::-1], partial(_load, group, key))


def _load(group: h5py.Group, key: str) -> np.ndarray:
    return hdf5.signals(group, key).T


def _matlab_class(node: h5py.HLObject) -> str:
    kind = node.attrs.get("MATLAB_class", "struct" if isinstance(node, h5py.Group) else "double")
    return kind.decode("ascii", errors="replace") if isinstance(kind, bytes) else str(kind)
