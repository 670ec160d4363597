"""The variables of a version 5 MAT file, which is what MATLAB's ``-v6`` and ``-v7`` write.

`scipy.io.loadmat` is not used: one damaged type code crashes the interpreter, and it cannot
give the size of a struct's fields without allocating them.

After a header of 128 bytes, the file is a row of elements: a type, a length and the data,
padded to 8 bytes. Each variable is one element, perhaps compressed, with elements inside it
for its class, shape, name and values.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...model.errors import InputError, warn
from ..paths import BEST_DEFLATE_RATIO, COPY_AGAIN, parsing, require_room
from .iq import as_complex
from .variables import Variable, gather, require_few

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OPAQUE = 1, 2, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("", "u")]
_NUMERIC_CLASSES = dict(enumerate(["float64", "float32", *_INTEGERS], 6))
_OTHER_CLASSES = {4: "char", 5: "sparse"}
_ELEMENT_TYPES = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4"], 1))
_ELEMENT_TYPES |= {9: "f8", 12: "i8", 13: "u8"}
_BLOCK = 1 << 20
# Tags and names are a few bytes each, and a file may have a million.
_READ_AHEAD = 4096
_TAGS = {order: struct.Struct(f"{order}II") for order in "<>"}
_FLUSHED = b"\0\0\xff\xff"
_MOST_AXES = 32
# With those of the structs around it. MATLAB allows 63 letters for each.
_LONGEST_NAME = 2048
# Listing more cells and fields than this takes longer than checking their stream first.
_MANY_PARTS = 1000


class _Place(NamedTuple):
    """Where a variable's bytes are."""

    file: BinaryIO
    order: str
    start: int
    length: int
    compressed: bool


class _Stream:
    """A variable's bytes, read forwards and inflated on the way."""

    def __init__(self, place: _Place) -> None:
        self.place, self.position = place, 0
        self.limit = place.length * (BEST_DEFLATE_RATIO if place.compressed else 1)
        self.parts = 0
        self.declared = 0
        """The variable's length by its own tag."""
        self._left = place.length
        self._inflater: Any = zlib.decompressobj() if place.compressed else None
        self._ahead, self._ahead_from = b"", 0
        """Bytes that were fetched early, and the position of the first."""
        self._unpack_tag = _TAGS[place.order].unpack_from
        self._follower: _Stream | None = None

    def twin(self) -> "_Stream":
        """Return another stream, at the start of the same variable."""
        other = _Stream(self.place)
        other.declared = self.declared
        return other

    def close(self) -> None:
        """Free the inflater's tens of kilobytes. The stream still gives twins and followers."""
        self._inflater, self._ahead = None, b""

    def follower_at(self, position: int) -> "_Stream":
        """Return a second stream. It is kept, so that reading cells in turn inflates them once."""
        if self._follower is None or self._follower.position > position:
            self._follower = self.twin()
        self._follower.skip_to(position)
        return self._follower

    def read(self, size: int) -> np.ndarray:
        require_room((size,), 1, self.limit - self.position)
        data, start = np.empty(size, np.uint8), self.position
        for block in self._blocks(size):
            data[self.position - start - len(block) : self.position - start] = memoryview(block)
        return data

    def skip_to(self, position: int) -> None:
        if not self.position <= position <= self.limit:
            raise _damaged("a part of a variable lies outside it")
        if position <= self._ahead_from + len(self._ahead):
            self.position = position
        else:
            for _ in self._blocks(position - self.position):
                pass

    def tag(self) -> tuple[int, int]:
        """Return the type and length of the next element, and move to its data."""
        padding = -self.position % 8
        at = self._fetch(padding + 8) + padding
        word, length = self._unpack_tag(self._ahead, at)
        # Up to four bytes of data share their eight with the type and length.
        if word >> 16:
            self.position += padding + 4
            return word & 0xFFFF, word >> 16
        self.position += padding + 8
        return word, length

    def element(self) -> bytes:
        """Return the data of a short element, such as a name."""
        _, length = self.tag()
        if length > _BLOCK:
            raise _damaged(f"a name or shape claims {length:,} bytes")
        at = self._fetch(length)
        self.position += length
        return self._ahead[at : at + length]

    def integers(self) -> tuple[int, ...]:
        data = self.element()
        if len(data) % 4:
            raise _damaged(f"a class or shape has {len(data)} bytes")
        return struct.unpack(f"{self.place.order}{len(data) // 4}i", data)

    def verify(self) -> None:
        """Read to the end, where zlib compares its checksum.

        Some writers flush the stream but never close it. Only its length can then be checked.
        """
        while block := self._next(_BLOCK):
            self.position += len(block)
            if self.position >= self.declared + 8:
                raise _damaged("a variable goes on after its end")
        if not self.place.compressed or self._inflater.eof:
            return
        if self.position != self.declared:
            raise _damaged("a variable ends early or late")
        self.place.file.seek(self.place.start + self.place.length - len(_FLUSHED))
        # Damage can also hide the end of a stream, but hardly leave the mark of a flush there.
        if self.place.file.read(len(_FLUSHED)) != _FLUSHED:
            warn(
                "A compressed variable of the MAT file has no checksum. It has the right length, "
                "but its values may be damaged."
            )

    def _fetch(self, size: int) -> int:
        """See that the next ``size`` bytes are in ``_ahead``, and return where they start."""
        at = self.position - self._ahead_from
        if at + size <= len(self._ahead):
            return at
        self._ahead, self._ahead_from = self._ahead[at:], self.position
        while (missing := size - len(self._ahead)) > 0:
            if not (block := self._fresh(max(missing, _READ_AHEAD))):
                raise _damaged("a variable ends early")
            self._ahead += block
        return 0

    def _blocks(self, size: int) -> Iterator[bytes]:
        while size:
            block = self._next(min(size, _BLOCK))
            if not block:
                raise _damaged("a variable ends early")
            size -= len(block)
            self.position += len(block)
            yield block

    def _next(self, size: int) -> bytes:
        at = self.position - self._ahead_from
        return self._ahead[at : at + size] or self._fresh(size)

    def _fresh(self, size: int) -> bytes:
        if not self.place.compressed:
            return self._stored(size)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._stored(1 << 16)
            if (block := self._inflater.decompress(packed, size)) or not packed:
                return block
        return b""

    def _stored(self, size: int) -> bytes:
        self.place.file.seek(self.place.start + self.place.length - self._left)
        block = self.place.file.read(min(size, self._left))
        self._left -= len(block)
        return block


@parsing()
def variables(file: BinaryIO, order: str) -> list[Variable]:
    """List the variables, and what is in structs and cells, without keeping their values.

    ``order`` is the file's byte order, ``<`` or ``>``.
    """
    found: list[Variable] = []
    for place in _places(file, order):
        stream = _Stream(place)
        stream.declared = 8 + stream.tag()[1]
        # MATLAB keeps the insides of objects in a variable with no name.
        found += [variable for variable in _matrix(stream, None) if variable.name]
        if stream.parts:
            stream.verify()
        stream.close()
        require_few(len(found))
    return found


def _places(file: BinaryIO, order: str) -> list[_Place]:
    """Find all variables before any is listed, so that a cut file is refused at once."""
    places: list[_Place] = []
    start, size = _HEADER, file.seek(0, io.SEEK_END)
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8).ljust(8, b"\0"))
        end = start + 8 + length
        if kind not in (_MATRIX, _COMPRESSED) or end > size:
            raise _damaged(f"there is no whole variable at byte {start:,}")
        first = start + 8 if kind == _COMPRESSED else start
        places.append(_Place(file, order, first, end - first, kind == _COMPRESSED))
        require_few(len(places))
        start = end
    return places


def _matrix(stream: _Stream, field: str | None) -> Iterator[Variable]:
    header = stream.integers()
    if not header:
        raise _damaged("a variable has no class")
    flags = header[0]
    category = flags & 0xFF
    shape = () if category == _OPAQUE else stream.integers()
    own_name = _text(stream.element())
    name = own_name if field is None else field
    if len(name) > _LONGEST_NAME:
        raise _damaged(f"a name has {len(name):,} letters")
    if min(shape, default=0) < 0 or len(shape) > _MOST_AXES:
        raise _damaged(f"a variable has the shape {shape[:_MOST_AXES]}")
    if 0 in shape:
        yield Variable(name, "empty")
    elif category in (_CELL, _STRUCT):
        yield from _container(stream, name, shape, category)
    elif category not in _NUMERIC_CLASSES:
        yield Variable(name, _OTHER_CLASSES.get(category, "object"))
    elif flags & _COMPLEX:
        kind = _NUMERIC_CLASSES[category]
        load = partial(_values, stream, stream.position, shape, kind, is_complex=True)
        yield Variable(name, "complex", shape, load_complex=load)
    else:
        kind = _NUMERIC_CLASSES[category]
        load = partial(_values, stream, stream.position, shape, kind)
        yield Variable(name, "logical" if flags & _LOGICAL else kind, shape, load)


def _container(stream: _Stream, name: str, shape: tuple[int, ...], category: int) -> list[Variable]:
    inner = [name]
    if category == _STRUCT:
        width, names = max([1, *stream.integers()]), stream.element()
        require_few(len(names) // width)
        inner = [f"{name}.{_text(names[i : i + width])}" for i in range(0, len(names), width)]
    before = stream.parts
    stream.parts += math.prod(shape) * max(len(inner), 1)
    require_few(stream.parts)
    if stream.place.compressed and before <= _MANY_PARTS < stream.parts:
        stream.twin().verify()
    elements = [
        [variable for each in inner for variable in _part(stream, each)]
        for _ in range(math.prod(shape))
    ]
    if category == _STRUCT and len(elements) == 1:
        return elements[0]
    return gather(name, shape, elements, "{}" if category == _CELL else "()")


def _part(stream: _Stream, name: str) -> list[Variable]:
    _, length = stream.tag()
    end = stream.position + length
    found = list(_matrix(stream, name)) if length else []
    stream.skip_to(end)
    return found


@parsing()
def _values(
    lister: _Stream,
    position: int,
    shape: tuple[int, ...],
    kind: str,
    is_complex: bool = False,
) -> np.ndarray:
    stream, dtype = lister.follower_at(position), np.dtype(kind)
    values = _numbers(stream, shape, dtype)
    if is_complex:
        values = as_complex(values, _numbers(stream, shape, dtype))
    # A struct or cell array was checked to its end when it was listed.
    if not lister.parts:
        stream.verify()
    return values


def _numbers(stream: _Stream, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    kind, length = stream.tag()
    if kind not in _ELEMENT_TYPES:
        raise _damaged(f"its values have the unknown type {kind}")
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    stored = np.dtype(stream.place.order + _ELEMENT_TYPES[kind])
    if length != math.prod(shape) * stored.itemsize:
        raise _damaged(f"{length:,} bytes are not an array of shape {shape}")
    require_room(shape, stored.itemsize, stream.limit)
    require_room(shape, dtype.itemsize + (stored.itemsize if stored != dtype else 0))
    values = stream.read(length).view(stored)
    return values.astype(dtype, copy=False).reshape(shape, order="F")


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("utf-8", errors="replace")


def _damaged(detail: str) -> InputError:
    return InputError(f"It is damaged or cut short: {detail}. {COPY_AGAIN}")
