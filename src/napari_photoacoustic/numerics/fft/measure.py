"""What an FFTW plan is made for, and the program that measures plans.

FFTW has one planner for a whole process. While it measures, no plan can be made or freed, and
the process can neither fork nor exit safely. So this file is run as a process of its own, and
imports nothing from the package. It reads a transform from each line of its input, and prints
the plan's wisdom, or null if SciPy is as fast.
"""

import importlib.machinery
import importlib.util
import json
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

# A larger array is left to SciPy: memory limits its speed, and measuring it takes long.
_MOST_BYTES = 1 << 25
# FFTW's vector code needs this alignment, which NumPy's allocations have.
_ALIGNMENT = 16
# A plan is kept if it takes at most this share of SciPy's time.
_WORTHWHILE = 0.9


@cache
def library() -> Any:
    """Return pyFFTW's compiled module, if possible without the package around it.

    The package imports ``dask.array``. In a background thread, that would slow the first image,
    hold up the exit, and could collide with another thread's import of Dask.
    """
    name, package = "pyfftw.pyfftw", importlib.util.find_spec("pyfftw")
    if package is not None and "pyfftw" not in sys.modules:
        spec = importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        if spec is not None and spec.loader is not None:
            with suppress(ImportError):  # it may need the package to find its libraries
                module = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                sys.modules.pop(name, None)  # so that a later import of the package is as usual
                return module
    return importlib.import_module("pyfftw")


class Transform(NamedTuple):
    """An unscaled transform of length ``n``, and how its arrays lie in memory."""

    kind: str
    n: int
    axis: int
    dtype: str
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    out_strides: tuple[int, ...] | None  # None for a new array
    overwrite: bool
    in_place: bool

    @classmethod
    def of(
        cls, kind: str, x: np.ndarray, n: int, axis: int, overwrite: bool, out: np.ndarray | None
    ) -> "Transform | None":
        """Describe a transform, or return None if no plan may write to these arrays."""
        if overwrite and not x.flags.writeable:
            return None
        strides = None if out is None else out.strides
        self = cls(kind, n, axis, x.dtype.char, x.shape, x.strides, strides, overwrite, out is x)
        if out is None or out is x:
            return self
        fits = (out.shape, out.dtype) == self.result() and out.flags.writeable
        return self if fits and not np.may_share_memory(x, out) else None

    def can_be_planned(self) -> bool:
        """Tell whether both arrays run forwards through memory, and span little enough of it."""
        given = self.shape, np.dtype(self.dtype)
        for (shape, dtype), strides in (given, self.strides), (self.result(), self.out_strides):
            span = math.prod(shape) * dtype.itemsize
            if strides is not None:
                steps = [(n, step) for n, step in zip(shape, strides, strict=True) if n > 1]
                if any(step <= 0 or step % dtype.itemsize for _, step in steps):
                    return False
                span = sum((n - 1) * step for n, step in steps) + dtype.itemsize
            if span > _MOST_BYTES:
                return False
        return True

    def result(self) -> tuple[tuple[int, ...], np.dtype]:
        """Return the shape and the type of the result."""
        shape = list(self.shape)
        shape[self.axis] = self.n // 2 + 1 if self.kind == "rfft" else self.n
        char = self.dtype.lower() if self.kind == "irfft" else self.dtype.upper()
        return tuple(shape), np.dtype(char)

    def plan(self, memory: np.ndarray, *flags: str) -> Any:
        """Return a plan whose arrays lie in ``memory``, which is from `plan_memory`."""
        x = np.ndarray(self.shape, self.dtype, memory[0], strides=self.strides)
        out = np.ndarray(*self.result(), memory[1], strides=self.out_strides)
        return library().FFTW(
            x,
            x if self.in_place else out,
            (self.axis,),
            "FFTW_BACKWARD" if self.kind.startswith("i") else "FFTW_FORWARD",
            ("FFTW_MEASURE", *flags, *["FFTW_DESTROY_INPUT"] * self.overwrite),
            threads=1,  # FFTW's threads are OpenMP's, which hang after a fork
        )


def plan_memory() -> np.ndarray:
    """Return room for any plan's input and output, which costs nothing until it is written to.

    pyFFTW demands of later arrays the alignment of the first, so this has no more than is needed.
    """
    memory = np.empty(2 * _MOST_BYTES + 64, np.uint8)
    first = (_ALIGNMENT - memory.ctypes.data) % 64
    return memory[first : first + 2 * _MOST_BYTES].reshape(2, -1)


def measure(transform: Transform) -> list[str] | None:
    """Return the wisdom of a measured plan, or None if it gains too little over SciPy."""
    from scipy import fft

    library().forget_wisdom()
    plan = transform.plan(plan_memory())
    x, out = plan.input_array, plan.output_array
    x[...] = 0  # which stays finite however often it is transformed
    norm = "forward" if transform.kind.startswith("i") else "backward"

    def with_scipy() -> None:
        function = getattr(fft, transform.kind)
        result = function(x, transform.n, transform.axis, norm, transform.overwrite)
        if transform.out_strides is not None and not transform.in_place:
            out[...] = result

    ours = theirs = math.inf
    for _ in range(15):
        ours, theirs = min(ours, _seconds(plan.execute)), min(theirs, _seconds(with_scipy))
    if ours > _WORTHWHILE * theirs:
        return None
    return [part.decode() for part in library().export_wisdom()]


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is meant for the parent's work
    if hasattr(os, "nice"):
        os.nice(10)
    for line in sys.stdin:
        sys.stdout.write(json.dumps(measure(Transform(*json.loads(line)))) + "\n")
        sys.stdout.flush()
