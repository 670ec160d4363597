"""Moving two neighbouring numbers with one instruction, inside compiled loops.

The compiler does not merge such accesses itself, and they are half the cost of projection.
Both arrays must be contiguous and of one type; nothing is checked against their bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _pair_operation(add: bool, *signature: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        number = context.get_data_type(signature[0].dtype)
        align = context.get_abi_sizeof(number)

        def pair_at(position: int) -> Any:
            array = context.make_array(signature[position])(context, builder, arguments[position])
            index = context.cast(
                builder, arguments[position + 1], signature[position + 1], types.uintp
            )
            return builder.bitcast(
                builder.gep(array.data, [index]), ir.VectorType(number, 2).as_pointer()
            )

        target = pair_at(0)
        value = builder.load(pair_at(2), align=align)
        if add:
            value = builder.fadd(value, builder.load(target, align=align))
        builder.store(value, target, align=align)
        return context.get_dummy_value()

    return types.void(*signature), generate


def _copy_pair(typing: Any, target: Any, i: Any, source: Any, j: Any) -> tuple[Any, Any]:
    """``target[i:i + 2] = source[j:j + 2]``"""
    return _pair_operation(False, target, i, source, j)


def _add_pair(typing: Any, target: Any, i: Any, source: Any, j: Any) -> tuple[Any, Any]:
    """``target[i:i + 2] += source[j:j + 2]``"""
    return _pair_operation(True, target, i, source, j)


copy_pair: Any = intrinsic(_copy_pair)
add_pair: Any = intrinsic(_add_pair)
