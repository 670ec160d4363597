"""Table look-ups for a block of neighbouring pixels at once, inside compiled loops.

Neighbours are at nearly the same distance from a detector, so they read one short window of its
trace. A processor with AVX2 or AVX-512 holds that window in a register and picks every pixel's
sample from it with one instruction. ``LANES`` is the size of a block, or 0 on other processors.
"""

from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

_PERMUTE = {16: "llvm.x86.avx512.permvar.sf.512", 8: "llvm.x86.avx2.permps"}


def _lanes() -> int:
    settings = vars(config)
    if settings["CPU_NAME"] or settings["CPU_FEATURES"] is not None or not settings["ENABLE_AVX"]:
        return 0
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return 0
    return 16 if features.get("avx512f") else 8 if features.get("avx2") else 0


LANES = _lanes()


def _look_up_block(
    typing: Any, values: Any, row: Any, base: Any, index: Any, share: Any, p: Any, windows: Any
) -> tuple[Any, Any]:
    """Set ``values[p:p + LANES]`` to ``row`` interpolated at ``index + share``.

    Those indices must lie from ``base`` to below ``base + windows · LANES``, all within the row.
    """
    signature = types.void(values, row, types.intp, index, share, types.intp, types.intp)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if not LANES or row.dtype != types.float32:
            return context.get_dummy_value()
        floats, integers = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32)))
        kind = ir.FunctionType(floats, [floats, integers])
        permute = cgutils.get_or_insert_function(builder.module, kind, _PERMUTE[LANES])
        one, lanes = (context.get_constant(types.intp, n) for n in (1, LANES))

        def vector_at(position: int, offset: Any, vector: Any = floats) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        def pick(start: Any) -> tuple[Any, list[Any]]:
            single = builder.insert_element(
                integers(None), builder.trunc(start, ir.IntType(32)), one
            )
            offsets = builder.sub(
                wanted, builder.shuffle_vector(single, single, integers([1] * LANES))
            )
            loads = (
                builder.load(vector_at(1, at), align=4) for at in (start, builder.add(start, one))
            )
            return offsets, [builder.call(permute, [window, offsets]) for window in loads]

        wanted = builder.load(vector_at(3, arguments[5], integers), align=4)
        found = [cgutils.alloca_once_value(builder, v) for v in pick(arguments[2])[1]]
        with cgutils.for_range(builder, arguments[6], start=one) as loop:
            offsets, picked = pick(builder.add(arguments[2], builder.mul(loop.index, lanes)))
            here = builder.icmp_signed(">=", offsets, integers(None))
            for slot, value in zip(found, picked, strict=True):
                builder.store(builder.select(here, value, builder.load(slot)), slot)
        below, above = map(builder.load, found)
        rise = builder.fmul(
            builder.load(vector_at(4, arguments[5]), align=4), builder.fsub(above, below)
        )
        builder.store(builder.fadd(below, rise), vector_at(0, arguments[5]), align=4)
        return context.get_dummy_value()

    return signature, generate


look_up_block: Any = intrinsic(_look_up_block)
