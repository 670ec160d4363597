"""Bare arrays in MATLAB files. Shapes and axes are those that MATLAB shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from pathlib import Path

import h5py
import numpy as np

from .. import hdf5
from ..detect import mat4_order
from ..scanner_profile import Profile
from . import matlab_v4, matlab_v5
from .iq import is_complex, of_fields
from .variables import Variable, gather, require_few

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def variables(root: h5py.File) -> list[Variable]:
    """List the variables, and what is in structs and cells, without reading their values."""
    return list(_members(root, "", (root,), count()))


def _members(
    group: h5py.Group, prefix: str, parents: tuple[h5py.HLObject, ...], visits: Iterator[int]
) -> Iterator[Variable]:
    for key in hdf5.names(group):
        # MATLAB keeps the insides of cells and objects under names that start with '#'.
        node = None if key.startswith("#") else hdf5.member(group, key)
        if node is not None:
            yield from _node(node, prefix + key, parents, visits)


def _node(
    node: h5py.HLObject, name: str, parents: tuple[h5py.HLObject, ...], visits: Iterator[int]
) -> Iterator[Variable]:
    require_few(next(visits))
    if node in parents:
        return
    kind, parents = _matlab_class(node), (*parents, node)
    if isinstance(node, h5py.Group) and kind == "struct":
        yield from _members(node, f"{name}.", parents, visits)
    elif not isinstance(node, h5py.Dataset):
        yield Variable(name, "sparse" if "MATLAB_sparse" in node.attrs else "object")
    elif "MATLAB_empty" in node.attrs or not node.size:
        yield Variable(name, "empty")
    elif h5py.check_ref_dtype(node.dtype):
        require_few(node.size)
        hdf5.require_local(node, name)
        references = np.ravel(node[()])
        elements = [list(_node(node.file[ref], name, parents, visits)) for ref in references]
        # Each field of a struct array is stored apart, but its index follows the struct's name.
        owner = name if kind == "cell" else name.rpartition(".")[0] or name
        yield from gather(owner, node.shape[::-1], elements, "{}" if kind == "cell" else "()")
    elif kind not in _NUMERIC and kind != "logical":
        yield Variable(name, kind)
    elif node.dtype.kind not in "iuf":
        load = partial(_load, node, name) if is_complex(node.dtype) else None
        yield Variable(name, "complex", node.shape[::-1], load_complex=load)
    else:
        kind = kind if kind == "logical" else node.dtype.name
        yield Variable(name, kind, node.shape[::-1], partial(_load, node, name))


def _load(dataset: h5py.Dataset, name: str) -> np.ndarray:
    return of_fields(hdf5.values(dataset, name)).T


def _matlab_class(node: h5py.HLObject) -> str:
    default = "struct" if isinstance(node, h5py.Group) else "double"
    return hdf5.text_attribute(node, "MATLAB_class") or default


@contextmanager
def open_workspace(path: Path, profile: Profile) -> Iterator[list[Variable]]:
    """List the variables of a file of version 4 to 7.3."""
    with path.open("rb") as file:
        head = file.read(128)
        version = head[124:]
        if mat4_order(head):
            yield matlab_v4.variables(file)
        elif version in (b"\0\1IM", b"\1\0MI"):
            yield matlab_v5.variables(file, "<" if version.endswith(b"IM") else ">")
        else:
            with h5py.File(path, "r") as root:
                yield variables(root)
