"""Vector instructions for the non-uniform FFT, as LLVM intrinsics. None checks an array's bounds.

`add_patch` adds a separable patch of complex numbers to an array, a whole row at a time, and
`sum_patch` is its adjoint. The compiler leaves such short loops scalar, which makes the non-uniform
FFT several times slower.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8


class _Patch:
    """Emits the loads of a patch, from the arguments ``array, corner, stride, table, i, j``.

    Real and imaginary parts are interleaved. ``corner`` and ``stride`` count real numbers.
    """

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder, self.real = builder, context.get_data_type(signature.args[0].dtype)
        self.align = context.get_abi_sizeof(self.real)

        def vector_at(position: int, offset: Any, length: int) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            pointer = builder.gep(array.data, [offset])
            return builder.bitcast(pointer, ir.VectorType(self.real, length).as_pointer())

        def times(offset: Any, factor: int) -> Any:
            return builder.mul(offset, cgutils.intp_t(factor))

        down, across = (
            builder.load(vector_at(3, times(arguments[row], WIDTH), WIDTH), align=self.align)
            for row in (4, 5)
        )
        self.across = self.arrange(across, sorted([*range(WIDTH)] * 2))
        self.rows = [
            (
                vector_at(0, builder.add(arguments[1], times(arguments[2], row)), 2 * WIDTH),
                self.arrange(down, [row] * 2 * WIDTH),
            )
            for row in range(WIDTH)
        ]

    def arrange(self, vector: Any, picks: list[int]) -> Any:
        order = ir.VectorType(ir.IntType(32), len(picks))(picks)
        return self.builder.shuffle_vector(vector, vector, order)


def _add_patch(
    typing: Any, target: Any, corner: Any, stride: Any, table: Any, i: Any, j: Any, re: Any, im: Any
) -> tuple[Any, Any]:
    """Add ``(re + i·im) · outer(table[i], table[j])`` to a patch."""
    whole, number = types.intp, target.dtype
    signature = types.void(target, whole, whole, table, whole, whole, number, number)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        patch = _Patch(context, builder, signature, arguments)
        value = ir.VectorType(patch.real, 2)(None)
        for part in (0, 1):
            value = builder.insert_element(value, arguments[6 + part], ir.IntType(32)(part))
        line = builder.fmul(patch.across, patch.arrange(value, [0, 1] * WIDTH))
        for cells, weight in patch.rows:
            total = builder.fadd(builder.load(cells, align=patch.align), builder.fmul(line, weight))
            builder.store(total, cells, align=patch.align)
        return context.get_dummy_value()

    return signature, generate


def _sum_patch(
    typing: Any, source: Any, corner: Any, stride: Any, table: Any, i: Any, j: Any
) -> tuple[Any, Any]:
    """Return the real and imaginary sums of a patch times ``outer(table[i], table[j])``."""
    whole = types.intp
    signature = types.UniTuple(source.dtype, 2)(source, whole, whole, table, whole, whole)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        patch = _Patch(context, builder, signature, arguments)
        rows = (builder.fmul(builder.load(at, align=patch.align), by) for at, by in patch.rows)
        total = builder.fmul(reduce(builder.fadd, rows), patch.across)
        while (half := total.type.count // 2) > 1:
            halves = (patch.arrange(total, [*range(at, at + half)]) for at in (0, half))
            total = builder.fadd(*halves)
        parts = [builder.extract_element(total, ir.IntType(32)(part)) for part in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    return signature, generate


add_patch: Any = intrinsic(_add_patch)
sum_patch: Any = intrinsic(_sum_patch)
