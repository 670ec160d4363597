"""Compiling vector code for the processor, and calling it.

A kernel takes LLVM about as long to compile as numba takes to load one from disk. So none is
kept on disk, and each is written for just the case at hand.
"""

import ctypes
import os
from collections.abc import Callable, Hashable, Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding

from .vectors import Code

Arguments = Mapping[str, np.ndarray | int]
# The name of each argument, and its type if it is an array.
Signature = tuple[tuple[str, np.dtype | None], ...]


class Processor(NamedTuple):
    """What to compile for, in LLVM's words. A register has ``lanes``, but any number will run."""

    triple: str
    name: str
    features: str
    lanes: int = 4

    def machine(self) -> Any:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(self.triple)
        # As in numba: code that is compiled in memory needs these relocations.
        is_x86 = target.name.startswith("x86")
        relocation = "static" if is_x86 else "pic" if target.name.startswith("ppc") else "default"
        return target.create_target_machine(self.name, self.features, reloc=relocation, jit=True)


@cache
def native_lanes(processor: Processor) -> int:
    """Return 16 with AVX-512, 8 with AVX2, and otherwise the 4 of SSE2 and NEON."""
    # A processor's name implies features too, so LLVM is asked which registers it would use.
    code = Code(16, False)
    numbers = code.array_at(code.arguments[0], np.dtype("i4"))
    numbers[0] = numbers.vector() + numbers.vector(16)
    text = processor.machine().emit_assembly(_module(code, processor))
    sums = "".join(line for line in text.splitlines() if "vpaddd" in line)
    return 16 if "zmm" in sums else 8 if "ymm" in sums else 4


@cache
def host() -> Processor:
    """Return this processor, held back by the same environment variables as numba is."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features = features.replace("+avx", "-avx") + ",-avx" * ("+avx" in features)
    found = Processor(binding.get_process_triple(), name or binding.get_host_cpu_name(), features)
    return found._replace(lanes=native_lanes(found))


def _module(code: Code, processor: Processor) -> Any:
    code.builder.ret_void()
    code.module.triple = processor.triple
    # A context of its own lets other threads compile at the same time.
    module = binding.parse_assembly(str(code.module), binding.create_context())
    module.verify()
    return module


def signature_of(arguments: Arguments) -> Signature:
    return tuple(
        (name, value.dtype if isinstance(value, np.ndarray) else None)
        for name, value in arguments.items()
    )


def written(
    write: Callable[..., None],
    settings: Hashable,
    lanes: int,
    signature: Signature,
    processor: Processor,
) -> Any:
    """Return the LLVM module that ``write(code, arguments, settings)`` writes."""
    code = Code(lanes, 4 < processor.lanes <= native_lanes(processor))
    given = {
        name: code.arguments[i] if dtype is None else code.array_at(code.arguments[i], dtype)
        for i, (name, dtype) in enumerate(signature)
    }
    write(code, SimpleNamespace(**given), settings)
    return _module(code, processor)


@cache
def kernel(
    write: Callable[..., None],
    settings: Hashable,
    lanes: int,
    signature: Signature,
    processor: Processor,
) -> Callable[[Arguments], None]:
    """Return `written` as a function of named arguments. It releases the GIL while it runs."""
    module = written(write, settings, lanes, signature, processor)
    engine = binding.create_mcjit_compiler(module, processor.machine())
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("kernel"))
    function.engine = engine  # type: ignore[attr-defined]  # it owns the machine code

    def call(arguments: Arguments) -> None:
        assert signature_of(arguments) == signature
        words = np.array([_word(value) for value in arguments.values()], np.int64)
        function(words.ctypes.data)

    return call


def _word(value: np.ndarray | int) -> int:
    if not isinstance(value, np.ndarray):
        return value
    assert value.flags.c_contiguous
    return value.ctypes.data
