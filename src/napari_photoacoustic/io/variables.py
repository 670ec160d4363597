"""Choosing the signals among the variables of a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.errors import InputError
from .files import listing

# Detector positions, at 2 or 3 by the count, are often saved beside the signals.
_MOST_COORDINATES = 3


@dataclass(frozen=True)
class Variable:
    """A named value that has not been read yet. Only an array of real numbers has ``load``.

    A field of a struct is named ``struct.field``.
    """

    name: str
    kind: str
    shape: tuple[int, ...] = ()
    load: Callable[[], np.ndarray] | None = None

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) if self.load else self.kind
        return f"{self.name} ({size})"


def read_signals(variables: Sequence[Variable], name: str | None, count: int) -> np.ndarray:
    """Read the variable called ``name``, or else the only one that fits ``count`` detectors.

    The name of a struct narrows the choice to its fields.
    """
    chosen = next((each for each in variables if each.name == name), None)
    if chosen is None:
        within = [each for each in variables if name is None or each.name.startswith(f"{name}.")]
        if not variables:
            raise InputError("It holds no variables. Save the signals again.")
        if not within:
            raise InputError(
                f"It has no variable {name!r}. Give variable, one of: {_listed(variables)}."
            )
        chosen = _only_fit(within, count)
    if chosen.load is None:
        raise InputError(
            f"The variable {chosen} is not a plain array of real numbers. "
            "Choose another, or save the signals as one."
        )
    return chosen.load()


def _only_fit(variables: Sequence[Variable], count: int) -> Variable:
    fits = [each for each in variables if each.load and _fits(each.shape, count)]
    if not fits:
        raise InputError(
            f"No variable is an array of {count} detectors by samples. It holds: "
            f"{_listed(variables)}. Correct the geometry's detector count, or give variable."
        )
    if len(fits) > 1:
        raise InputError(
            f"Several variables could be the signals of {count} detectors. "
            f"Give variable, one of: {_listed(fits)}."
        )
    return fits[0]


def _fits(shape: tuple[int, ...], count: int) -> bool:
    others = list(shape)
    if count not in others:
        return False
    others.remove(count)
    return max(others, default=0) > _MOST_COORDINATES


def _listed(variables: Sequence[Variable]) -> str:
    # A saved workspace has many scalars, which would crowd out the likely ones.
    return listing(map(str, sorted(variables, key=lambda each: -sum(each.shape))))
