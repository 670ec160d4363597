"""An array whose frames are read or computed only when they are asked for.

It is no Dask array, because a chunk has one size and some methods are quickest on four frames at
once. Back-projecting 64 frames took 1.0 s here and one frame 29 ms. With Dask, chunks of one frame
took 1.8 s for all, and chunks of four took 66 ms for one. See ``benchmarks/alternatives.py``.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from .cache import BoundedCache
from .memory import require_memory
from .progress import Progress

Index = tuple[int, ...]
Compute = Callable[[list[Index]], Iterable[np.ndarray]]

CACHE_BYTES = 64 * 2**20
# These would change a temporary copy, and so seem to work while doing nothing.
_IN_PLACE = ("fill", "partition", "put", "resize", "setfield", "setflags", "sort")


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


class LazyStack(NDArrayOperatorsMixin):
    """A read-only stand-in for an array of shape ``leading + frame_shape``.

    Indexing gives a new NumPy array, from only the frames it touches. Anything else that an
    array can do is done on the whole stack, if that fits in memory.

    ``compute`` is given up to ``at_once`` indices into ``leading`` and returns their frames.
    Several threads may call it at the same time.

    >>> stack = LazyStack((1000,), (2,), int, lambda some: [np.array([i, -i]) for i, in some])
    >>> stack.shape, stack[7].tolist(), int(stack.max())
    ((1000, 2), [7, -7], 999)
    """

    def __init__(
        self,
        leading: Sequence[int],
        frame_shape: Sequence[int],
        dtype: DTypeLike,
        compute: Compute,
        at_once: int = 4,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        self.leading, self.frame_shape = tuple(leading), tuple(frame_shape)
        self.shape = self.leading + self.frame_shape
        self.dtype = np.dtype(dtype)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.itemsize, self.nbytes = self.dtype.itemsize, self.size * self.dtype.itemsize
        self.at_once = at_once
        self._compute = compute
        self._cache = BoundedCache[np.ndarray](cache_bytes)

    def frames(self, indices: Iterable[Index]) -> Iterator[np.ndarray]:
        """Yield the frames at these indices, which count from 0. They are shared and read-only."""
        pending = iter(indices)
        while some := list(itertools.islice(pending, self.at_once)):
            known = {index: self._cache.get(index) for index in some}
            found = {index: frame for index, frame in known.items() if frame is not None}
            if missing := [index for index in known if index not in found]:
                for index, frame in zip(missing, self._compute(missing), strict=True):
                    found[index] = np.asarray(frame, self.dtype).reshape(self.frame_shape)
                    found[index].flags.writeable = False
                    self._cache.put(index, found[index], found[index].nbytes)
            yield from (found[index] for index in some)

    def __getitem__(self, key: Any) -> Any:
        picks, rest = split_key(key, self.shape)
        shape, count = tuple(map(len, picks)), len(self.leading)
        require_memory(
            math.prod(shape) * self.itemsize,
            f"An array of shape {shape}",
            "Index one frame at a time, or select fewer frames.",
        )
        block = np.empty(shape, self.dtype)
        if block.size:
            frames = self.frames(itertools.product(*(each.tolist() for each in picks[:count])))
            for place, frame in zip(np.ndindex(shape[:count]), frames, strict=True):
                block[place] = take_each(frame, picks[count:])
        return block[rest]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if any(map(is_lazy, keywords.get("out", ()))) or (method == "at" and is_lazy(inputs[0])):
            raise _read_only()
        arrays = (each[...] if is_lazy(each) else each for each in inputs)
        keywords = {key: each[...] if is_lazy(each) else each for key, each in keywords.items()}
        return getattr(ufunc, method)(*arrays, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name in ("T", "mT", "real", "imag", "flat"):
            return getattr(self[...], name)
        if name.startswith("_") or name in _IN_PLACE or not callable(getattr(np.ndarray, name, 0)):
            raise AttributeError(f"A lazy stack has no {name!r}. Make an array with numpy.array.")
        # Deferred, so that asking whether a method exists reads nothing.
        return lambda *args, **keywords: getattr(self[...], name)(*args, **keywords)

    def __setitem__(self, key: Any, value: Any) -> None:
        raise _read_only()

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        raise ValueError("The truth of a lazy stack is ambiguous. Use any() or all().")

    def __repr__(self) -> str:
        return f"<lazy {self.dtype} {self.shape}>"


def is_lazy(data: object) -> bool:
    return isinstance(data, LazyStack)


def frames_of(data: Any, indices: Iterable[Index]) -> Iterator[np.ndarray]:
    """Yield frames of an array or a stack, not to be changed. A stack makes several at once."""
    for length, alike in itertools.groupby(indices, len):
        # A volume stacked from slices is made plane by plane, so its frames are not the stack's.
        is_own = is_lazy(data) and length == len(data.leading)
        yield from (data.frames if is_own else partial(map, data.__getitem__))(alike)


def mapped(stack: Any, change: Callable[[np.ndarray], np.ndarray], shape: Sequence[int]) -> Any:
    """Return a stack with a quick ``change`` made to each frame, which then has this ``shape``."""

    def compute(some: list[Index]) -> Iterator[np.ndarray]:
        return map(change, stack.frames(some))

    return LazyStack(stack.leading, shape, stack.dtype, compute, cache_bytes=0)


def streamed(stack: Any, progress: Progress) -> Any:
    """Return a stack to go through once in order, which works ahead and reports its progress."""
    total, done = math.prod(stack.leading), itertools.count(1)
    ahead: dict[Index, np.ndarray] = {}

    def compute(some: list[Index]) -> list[np.ndarray]:
        (index,) = some
        if index not in ahead:
            first = int(np.ravel_multi_index(index, stack.leading)) if index else 0
            run = [index_of(n, stack.leading) for n in range(total)[first : first + stack.at_once]]
            ahead.clear()
            ahead.update(zip(run, stack.frames(run), strict=True))
        progress(min(next(done) / total, 1.0))
        return [ahead[index]]

    return LazyStack(stack.leading, stack.frame_shape, stack.dtype, compute, 1, cache_bytes=0)


def blended(data: Any, frame_ndim: int, axis: int, shares: Sequence[Mapping[int, float]]) -> Any:
    """Return one weighted sum of the frames along ``axis`` for each ``{index: weight}``.

    A stack gives a stack, and an array gives an array.
    """
    leading, frame_shape = list(data.shape[:-frame_ndim]), data.shape[-frame_ndim:]
    leading[axis] = len(shares)

    def blend(index: Index) -> np.ndarray:
        weights = shares[index[axis]]
        sources = frames_of(data, ((*index[:axis], i, *index[axis + 1 :]) for i in weights))
        total = np.zeros(frame_shape, np.result_type(data.dtype, float))
        for weight, frame in zip(weights.values(), sources, strict=True):
            total += np.float64(weight) * frame
        return total

    dtype = np.result_type(data.dtype, np.float32)
    stack = LazyStack(leading, frame_shape, dtype, lambda some: map(blend, some), at_once=1)
    return stack if is_lazy(data) else stack[...]


def rearranged(data: Any, numbers: np.ndarray, frame_ndim: int = 2) -> Any:
    """Return the frames with these numbers, counted in C order, in the shape of ``numbers``.

    A stack gives a stack, and an array gives an array.
    """
    leading, frame_shape = data.shape[:-frame_ndim], data.shape[-frame_ndim:]

    def compute(some: list[Index]) -> Iterator[np.ndarray]:
        return frames_of(data, (index_of(numbers[index], leading) for index in some))

    stack = LazyStack(numbers.shape, frame_shape, data.dtype, compute, cache_bytes=0)
    return stack if is_lazy(data) else stack[...]


def with_axis(data: Any, position: int) -> Any:
    """Do as `numpy.expand_dims` among or just after the leading axes, keeping a stack lazy."""
    if not is_lazy(data):
        return np.expand_dims(data, position)
    numbers = np.expand_dims(numbering(data.leading), position % (data.ndim + 1))
    return rearranged(data, numbers, len(data.frame_shape))


def numbering(leading: tuple[int, ...]) -> np.ndarray:
    """Return each frame's number, to be reshaped or indexed for `rearranged`."""
    return np.arange(math.prod(leading)).reshape(leading)


def index_of(number: Any, leading: tuple[int, ...]) -> Index:
    return tuple(int(i) for i in np.unravel_index(number, leading))


def _read_only() -> ValueError:
    return ValueError("A lazy stack is read-only. Change a copy made with numpy.array.")
