"""Which entries of each axis a NumPy index touches."""

from typing import Any

import numpy as np


def split_key(key: Any, shape: tuple[int, ...]) -> tuple[list[np.ndarray], tuple[Any, ...]]:
    """Return ``picks`` and ``rest`` such that ``a[key]`` is ``a[np.ix_(*picks)][rest]``.

    >>> split_key((-1, ..., slice(1, 3)), (5, 2, 4))
    ([array([4]), array([0, 1]), array([1, 2])], (0, Ellipsis, slice(None, None, None)))
    """
    entries = [_plain(entry) for entry in (key if isinstance(key, tuple) else (key,))]
    spare = len(shape) - sum(map(_axes_used, entries))
    if spare < 0 or sum(entry is Ellipsis for entry in entries) > 1:
        raise IndexError(f"There are too many indices for the shape {shape}.")
    picks, rest, axis = [np.arange(length) for length in shape], [], 0
    for entry in entries:
        if not (used := _axes_used(entry)):
            rest.append(entry)
            axis += spare * (entry is Ellipsis)
            continue
        is_mask = isinstance(entry, np.ndarray) and entry.dtype == bool
        if is_mask and entry.shape != shape[axis : axis + used]:
            raise IndexError(f"A mask of shape {entry.shape} does not fit axis {axis} of {shape}.")
        for part in entry.nonzero() if is_mask else (entry,):
            chosen = picks[axis][part]
            if isinstance(part, slice):
                picks[axis], within = chosen, slice(None)
            else:
                picks[axis] = np.unique(chosen)
                within = np.searchsorted(picks[axis], chosen) if part.ndim else 0  # type: ignore[assignment]
            rest.append(within)
            axis += 1
    return picks, tuple(rest)


def take_each(array: np.ndarray, picks: list[np.ndarray]) -> np.ndarray:
    """Return ``array[np.ix_(*picks)]``, without a copy for the axes that are taken whole."""
    for axis in sorted(range(array.ndim), key=lambda i: len(picks[i]) / max(array.shape[i], 1)):
        if not np.array_equal(picks[axis], np.arange(array.shape[axis])):
            array = array.take(picks[axis], axis)
    return array


def _plain(entry: Any) -> Any:
    if entry is None or entry is Ellipsis or isinstance(entry, slice):
        return entry
    array = np.asarray(entry)
    return array if array.size or array.dtype == bool else array.astype(int)


def _axes_used(entry: Any) -> int:
    if isinstance(entry, np.ndarray) and entry.dtype == bool:
        return entry.ndim
    return int(entry is not None and entry is not Ellipsis)
