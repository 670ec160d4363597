"""How inner loops are compiled."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, keep the code on disk, and release the GIL while it runs."""
    jit = numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
    return cast("Callable[_Arguments, _Result]", jit(function))
