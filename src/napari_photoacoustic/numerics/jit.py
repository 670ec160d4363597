"""How inner loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar, cast

import numba

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_jit: Any = partial(numba.njit, nogil=True, cache=True, fastmath=True, error_model="numpy")


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, keep the code on disk, and release the GIL while it runs."""
    return cast("Callable[_Arguments, _Result]", _jit()(function))


def njit_no_alloc(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Like `compiled`, for a function that allocates nothing.

    Its slices then count no references, which in a short loop costs more than the work.
    """
    return cast("Callable[_Arguments, _Result]", _jit(_nrt=False)(function))
