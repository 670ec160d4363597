"""Adding a separable patch of complex numbers to an array, a whole row at a time.

The compiler leaves such short loops scalar, which makes spreading several times slower.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

WIDTH = 8


def _add_patch(
    typing: Any, target: Any, corner: Any, stride: Any, table: Any, i: Any, j: Any, re: Any, im: Any
) -> tuple[Any, Any]:
    """Add ``(re + i·im) · outer(table[i], table[j])`` to interleaved real and imaginary parts.

    ``corner`` and ``stride`` count real numbers. Nothing is checked against the bounds.
    """
    whole, number = types.intp, target.dtype
    signature = types.void(target, whole, whole, table, whole, whole, number, number)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        real = context.get_data_type(number)
        align = context.get_abi_sizeof(real)

        def vector_at(position: int, offset: Any, length: int) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            pointer = builder.gep(array.data, [offset])
            return builder.bitcast(pointer, ir.VectorType(real, length).as_pointer())

        def arrange(vector: Any, picks: list[int]) -> Any:
            return builder.shuffle_vector(
                vector, vector, ir.VectorType(ir.IntType(32), len(picks))(picks)
            )

        def times(offset: Any, factor: int) -> Any:
            return builder.mul(offset, context.get_constant(whole, factor))

        value = ir.VectorType(real, 2)(None)
        for part in (0, 1):
            value = builder.insert_element(value, arguments[6 + part], ir.IntType(32)(part))
        down, across = (
            builder.load(vector_at(3, times(arguments[row], WIDTH), WIDTH), align=align)
            for row in (4, 5)
        )
        line = builder.fmul(
            arrange(across, sorted([*range(WIDTH)] * 2)), arrange(value, [0, 1] * WIDTH)
        )
        for row in range(WIDTH):
            cells = vector_at(0, builder.add(arguments[1], times(arguments[2], row)), 2 * WIDTH)
            added = builder.fmul(line, arrange(down, [row] * 2 * WIDTH))
            builder.store(builder.fadd(builder.load(cells, align=align), added), cells, align=align)
        return context.get_dummy_value()

    return signature, generate


add_patch: Any = intrinsic(_add_patch)
