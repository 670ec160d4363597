"""Writing LLVM vector code with Python's operators.

Arithmetic on a `Value` computes nothing: it appends an instruction to a `Code`. Likewise the body
of ``for i in code.range(n)`` runs once, to write the body of a loop. Plain Python loops and
conditions run while the code is written, so they unroll and specialise it. Arithmetic is moved
out of the loops in which its operands do not change, but loads are not. No index is checked.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partialmethod
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

_LONG, _INT = ir.IntType(64), ir.IntType(32)
_TYPES = {"f4": ir.FloatType(), "f8": ir.DoubleType(), "i4": _INT, "i8": _LONG}
# The instructions that pick each lane of a register by another, for each width of register.
_PERMUTE = {16: "llvm.x86.avx512.permvar.sf.512", 8: "llvm.x86.avx2.permps"}


def _type_of(dtype: DTypeLike) -> Any:
    return _TYPES[np.dtype(dtype).str[1:]]


def _shaped(element: Any, like: Any) -> Any:
    return ir.VectorType(element, like.count) if isinstance(like, ir.VectorType) else element


class Value:
    """A number, or a vector of them. A number combines with every lane of a vector.

    ``depth`` counts the loops in which it may change.
    """

    def __init__(self, code: "Code", value: Any, depth: int) -> None:
        self.code, self.value, self.depth, self.type = code, value, depth, value.type
        self.element = getattr(self.type, "element", self.type)
        self.is_whole = isinstance(self.element, ir.IntType)

    def _matched(self, other: "Value | float") -> tuple["Value", "Value"]:
        if not isinstance(other, Value):
            return self, self.like(other)
        if self.type == other.type:
            return self, other
        if isinstance(self.type, ir.VectorType):
            return self, other.spread()
        return self.spread(), other

    def _arithmetic(self, name: str, swap: bool, other: "Value | float") -> "Value":
        operands = self._matched(other)[:: -1 if swap else 1]
        if self.is_whole:
            return self.code.compute(name, *operands)
        # A product may fuse with a sum, but nothing is reordered: the kernels rely on rounding.
        return self.code.compute(f"f{name}", *operands, flags=("contract",))

    def _compare(self, relation: str, other: "Value | float") -> "Value":
        name = "icmp_signed" if self.is_whole else "fcmp_ordered"
        return self.code.compute(name, relation, *self._matched(other))

    __add__: Any = partialmethod(_arithmetic, "add", False)
    __radd__: Any = partialmethod(_arithmetic, "add", True)
    __sub__: Any = partialmethod(_arithmetic, "sub", False)
    __rsub__: Any = partialmethod(_arithmetic, "sub", True)
    __mul__: Any = partialmethod(_arithmetic, "mul", False)
    __rmul__: Any = partialmethod(_arithmetic, "mul", True)
    __truediv__: Any = partialmethod(_arithmetic, "div", False)
    __lshift__: Any = partialmethod(_arithmetic, "shl", False)
    __and__: Any = partialmethod(_arithmetic, "and_", False)
    __lt__: Any = partialmethod(_compare, "<")
    __le__: Any = partialmethod(_compare, "<=")
    __gt__: Any = partialmethod(_compare, ">")

    def __bool__(self) -> bool:
        raise TypeError("A value is not known while the code is written. Use Code.when.")

    def __invert__(self) -> "Value":
        return self.code.compute("not_", self)

    def __abs__(self) -> "Value":
        return self._function("fabs")

    def __getitem__(self, lane: "Value | int") -> "Value":
        index = lane if isinstance(lane, Value) else _INT(lane)
        return self.code.compute("extract_element", self, index)

    def like(self, number: float) -> "Value":
        """Return a constant of the same type."""
        constant = self.element(number)
        if isinstance(self.type, ir.VectorType):
            constant = self.type([constant] * self.type.count)
        return Value(self.code, constant, 0)

    def spread(self) -> "Value":
        """Return a vector with this number in every lane."""
        return self.code.vector([self]).shuffled([0] * self.code.lanes)

    def shuffled(self, lanes: Sequence[int], more: "Value | None" = None) -> "Value":
        """Return some lanes of this vector, which those of ``more`` follow."""
        order = ir.VectorType(_INT, len(lanes))(list(lanes))
        return self.code.compute("shuffle_vector", self, self if more is None else more, order)

    def take(self, indices: "Value") -> "Value":
        """Return the lanes of this register that ``indices`` name, modulo its width."""
        code, width = self.code, self.type.count
        if code.can_permute:
            parts = (indices.shuffled(range(i, i + width)) for i in range(0, code.lanes, width))
            return joined([code.call(_PERMUTE[width], self, part) for part in parts])
        indices = indices & width - 1
        return code.vector([self[indices[lane]] for lane in range(code.lanes)])

    def to(self, dtype: DTypeLike) -> "Value":
        """Convert to a wider type, or between whole and real numbers, rounding towards zero."""
        to_whole, to_real = ("sext", "sitofp") if self.is_whole else ("fptosi", "fpext")
        name = to_whole if np.dtype(dtype).kind == "i" else to_real
        return self.code.compute(name, self, _shaped(_type_of(dtype), self.type))

    def shortened(self) -> "Value":
        """Return the lower 32 bits of a whole number."""
        return self.code.compute("trunc", self, _INT)

    def view(self, dtype: DTypeLike) -> "Value":
        """Return the same bits as another type of the same size."""
        return self.code.compute("bitcast", self, _shaped(_type_of(dtype), self.type))

    def where(self, chosen: "Value", otherwise: "Value | float") -> "Value":
        """Choose between two values by this condition."""
        return self.code.compute("select", self, *chosen._matched(otherwise))

    def at_least(self, limit: "Value | float") -> "Value":
        """Return the greater, or the limit in place of NaN."""
        own, limit = self._matched(limit)
        return (own > limit).where(own, limit)

    def at_most(self, limit: "Value | float") -> "Value":
        """Return the lesser, or the limit in place of NaN."""
        own, limit = self._matched(limit)
        return (own < limit).where(own, limit)

    def sqrt(self) -> "Value":
        return self._function("sqrt")

    def with_sign_of(self, other: "Value") -> "Value":
        return self._function("copysign", other)

    def _function(self, name: str, *more: "Value") -> "Value":
        lanes = f"v{self.type.count}" if isinstance(self.type, ir.VectorType) else ""
        name = f"llvm.{name}.{lanes}{self.element.intrinsic_name}"
        return self.code.call(name, self, *more)


def joined(vectors: Sequence[Value]) -> Value:
    """Return one vector with the lanes of 1, 2, 4 or more."""
    if len(vectors) == 1:
        return vectors[0]
    one, other = joined(vectors[: len(vectors) // 2]), joined(vectors[len(vectors) // 2 :])
    return one.shuffled(range(2 * one.type.count), other)


class Array:
    """A contiguous array, indexed as if it were flat. ``array + n`` starts n numbers later."""

    def __init__(self, code: "Code", start: Value, dtype: np.dtype) -> None:
        self.code, self.start, self.pointer, self.dtype = code, start, start.value, dtype

    def __add__(self, count: Value | int) -> "Array":
        step = count.to("i8") if isinstance(count, Value) else self.code.constant(count)
        return Array(self.code, self.code.compute("gep", self.start, step), self.dtype)

    def __getitem__(self, index: Value | int) -> Value:
        return self.code.here(self.code.builder.load((self + index).pointer))

    def __setitem__(self, index: Value | int, value: Value) -> None:
        """Store a number at ``index``, or a vector from there on."""
        builder = self.code.builder
        pointer = builder.bitcast((self + index).pointer, value.type.as_pointer())
        builder.store(value.value, pointer, align=self.dtype.itemsize)

    def vector(self, first: Value | int = 0, count: int = 0, aligned: bool = False) -> Value:
        """Load ``count`` numbers, or one for each lane.

        SSE2 needs no instruction of its own to load a vector that is ``aligned`` to 16 bytes.
        """
        builder = self.code.builder
        kind = ir.VectorType(_type_of(self.dtype), count or self.code.lanes)
        pointer = builder.bitcast((self + first).pointer, kind.as_pointer())
        return self.code.here(builder.load(pointer, align=16 if aligned else self.dtype.itemsize))

    def row(self, index: Value | int, width: int) -> list[Value]:
        """Load a row of a table."""
        return [self[index * width + column] for column in range(width)]

    def prefetch(self, index: Value | int) -> None:
        """Start loading a number into the cache."""
        address = self.code.builder.bitcast((self + index).pointer, ir.IntType(8).as_pointer())
        operands = [address, *map(_INT, (0, 3, 1))]  # read, keep, data
        function = self.code.declared("llvm.prefetch.p0", ir.VoidType(), operands)
        self.code.builder.call(function, operands)


class Code:
    """A function named ``kernel``, which takes a list of 64-bit whole numbers and addresses.

    Its vectors have so many ``lanes``, and LLVM splits them if they do not fit a register. With
    ``can_permute``, the processor has an instruction for `Value.take`.
    """

    def __init__(self, lanes: int, can_permute: bool) -> None:
        self.lanes, self.can_permute, self.module = lanes, can_permute, ir.Module()
        kind = ir.FunctionType(ir.VoidType(), [_LONG.as_pointer()])
        function = ir.Function(self.module, kind, "kernel")
        function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._before_loops: list[Any] = []
        self.arguments = Array(self, Value(self, function.args[0], 0), np.dtype("i8"))

    def array_at(self, address: Value, dtype: np.dtype) -> Array:
        return Array(self, self.compute("inttoptr", address, _type_of(dtype).as_pointer()), dtype)

    def here(self, value: Any) -> Value:
        """Return an instruction as a value that may change in every enclosing loop."""
        return Value(self, value, len(self._before_loops))

    def compute(self, name: str, *operands: Any, **options: Any) -> Value:
        """Write an instruction that has no side effect, outside as many loops as possible."""
        values = [operand for operand in operands if isinstance(operand, Value)]
        depth = max(value.depth for value in values)
        plain = [operand.value if isinstance(operand, Value) else operand for operand in operands]
        if name in ("call", "gep"):
            plain = [plain[0], plain[1:]]
        with self.builder.goto_block([*self._before_loops, self.builder.block][depth]):
            return Value(self, getattr(self.builder, name)(*plain, **options), depth)

    def constant(self, number: float, dtype: DTypeLike = "i8") -> Value:
        return Value(self, _type_of(dtype)(number), 0)

    def vector(self, numbers: Sequence[Value]) -> Value:
        vector = Value(self, ir.VectorType(numbers[0].type, len(numbers))(ir.Undefined), 0)
        for lane, number in enumerate(numbers):
            vector = self.compute("insert_element", vector, number, _INT(lane))
        return vector

    def declared(self, name: str, result: Any, operands: Sequence[Any]) -> Any:
        kind = ir.FunctionType(result, [operand.type for operand in operands])
        return self.module.globals.get(name) or ir.Function(self.module, kind, name)

    def call(self, name: str, *operands: Value) -> Value:
        """Call one of LLVM's own functions, whose result is of the first operand's type."""
        return self.compute("call", self.declared(name, operands[0].type, operands), *operands)

    def range(self, stop: Value, step: int = 1) -> Iterator[Value]:
        """Write a loop that counts from 0. It runs at least once, so ``stop`` must be positive."""
        builder = self.builder
        before, body = builder.block, builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        index = builder.phi(_LONG)
        index.add_incoming(_LONG(0), before)
        self._before_loops.append(before)
        yield self.here(index)
        following, after = self.here(index) + step, builder.append_basic_block()
        index.add_incoming(following.value, builder.block)
        # With this test, LLVM can count by an array's offset alone.
        goes_on = following._compare("!=" if step == 1 else "<", stop)
        builder.cbranch(goes_on.value, body, after)
        self._before_loops.pop()
        builder.position_at_end(after)

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        with self.builder.if_then(condition.value):
            yield
