"""The named values of a file, and choosing one among them."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...model.errors import InputError, give
from ..paths import listing, require_room
from .axes import joint_axes

MOST_VARIABLES = 100_000
# Detector positions, at 2 or 3 by the count, are often saved beside the signals.
_MOST_COORDINATES = 3


@dataclass(frozen=True)
class Variable:
    """A named value that has not been read yet. Only an array of real numbers has ``load``.

    A field of a struct is named ``struct.field``, and the one array of a file that has no names
    is named ``""``. ``kind`` is a NumPy type, ``"logical"``, or a word for what else it is.
    ``axes`` are those of the detectors and the samples, where a convention fixes them.
    ``defer`` does as ``load``, but leaves a large array in its file, as a `Stored`.
    ``load_complex`` takes the place of ``load`` for complex numbers, once they are known to be
    I/Q data. ``warning`` is issued if the variable is read as the signals.
    ``elements`` are the like cells or structs that it is a stack of.
    """

    name: str
    kind: str
    shape: tuple[int, ...] = ()
    load: Callable[[], np.ndarray] | None = None
    axes: tuple[int, int] | None = None
    defer: Callable[[], Any] | None = None
    load_complex: Callable[[], np.ndarray] | None = None
    warning: str = ""
    elements: "Elements | None" = None

    def open(self) -> Any:
        return self.read() if self.defer is None else self.defer()

    def read(self) -> np.ndarray:
        require_declared(self)
        if self.load is None:
            raise InputError(
                f"The variable {self} is not a plain array of real numbers. "
                "Choose another, or save the values as one."
            )
        return self.load()

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape or (1,))) if self.load else self.kind
        return f"{self.name} ({size})"


@dataclass(frozen=True)
class Elements:
    """The ``parts`` of a stack. Their index, in ``brackets``, comes before ``field`` in a name."""

    parts: Sequence[Variable]
    brackets: str
    field: str


def _indexed(variables: Iterable[Variable], name: str) -> Iterator[Variable]:
    """Yield the elements of stacks that ``name`` leads to or into, such as ``runs(2).p``."""
    for stack in variables:
        if (elements := stack.elements) is None:
            continue
        opening, closing = elements.brackets[0], elements.brackets[1]
        owner = stack.name.removesuffix(elements.field)
        found = re.match(rf"{re.escape(owner + opening)}([1-9]\d{{0,8}}){re.escape(closing)}", name)
        if found and int(found[1]) <= len(elements.parts):
            part = replace(elements.parts[int(found[1]) - 1], name=found[0] + elements.field)
            if stack.load and not part.load:  # declared to be I/Q data
                part = replace(part, load=part.load_complex)
            deeper = list(_indexed([part], name))
            yield from deeper or [part]


def _refuse_wrong_index(variables: Iterable[Variable], name: str) -> None:
    """Say how a stack's elements are named, if ``name`` is a failed attempt at one."""
    for stack in variables:
        if (elements := stack.elements) is None:
            continue
        owner = stack.name.removesuffix(elements.field)
        if name.startswith((owner + "{", owner + "(")) and "." not in name[len(owner) :]:
            first, last = (
                f"{owner}{elements.brackets[0]}{number}{elements.brackets[1]}{elements.field}"
                for number in (1, len(elements.parts))
            )
            raise InputError(
                f"It has no variable {name!r}.",
                give("variable"),
                f" with a single index, from {first} to {last}.",
                value=name,
            )


def require_declared(variable: Variable) -> None:
    """Refuse complex numbers that are not said to be I/Q data."""
    if variable.load is None and variable.load_complex is not None:
        raise _undeclared_iq(variable)


def _undeclared_iq(variable: Variable) -> InputError:
    return InputError(
        f"{f'The variable {variable.name}' if variable.name else 'It'} holds complex numbers.",
        "If they are I/Q data, ",
        give("demodulation_frequency", verb="give"),
        ". Otherwise save an array of real numbers.",
    )


class VariableInDoubt(InputError):
    """Several variables fit, so one has to be named."""


def choose(
    variables: Sequence[Variable], name: str | None, fits: Callable[[Variable], bool], wanted: str
) -> Variable:
    """Return the variable called ``name``, or else the only one that ``fits``.

    The name of a struct, cell array or group narrows the choice to what is inside it.
    """
    if not variables:
        raise InputError("It holds no variables. Save it again.")
    name = (name or "").strip("/")
    variables = [*variables, *_indexed(variables, name)]
    for each in variables:
        if each.name == name or not each.name:
            return each
    inside = tuple(name + mark for mark in "./{(")
    within = [each for each in variables if not name or each.name.startswith(inside)]
    if not within:
        _refuse_wrong_index(variables, name)
        raise InputError(
            f"It has no variable {name!r}.",
            give("variable"),
            f", one of: {_listed(variables)}.",
            value=name,
        )
    fitting = [each for each in within if each.load and fits(each)]
    if not fitting:
        raise InputError(
            f"No variable is {wanted}. It holds: {_listed(within)}.",
            "Check the file and the geometry, or ",
            give("variable", verb="give"),
            ".",
        )
    if len(fitting) > 1:
        raise VariableInDoubt(
            f"Several variables could be {wanted}.",
            give("variable"),
            f", one of: {_listed(fitting)}.",
        )
    return fitting[0]


def choose_signals(variables: Sequence[Variable], name: str | None, count: int | None) -> Variable:
    """Do as `choose`, for the signals of ``count`` detectors, or of any number."""
    by_convention = not name and any(each.axes for each in variables)

    def on_one_axis(variable: Variable) -> bool:
        return could_be_signals(variable, count) and (bool(variable.axes) or not by_convention)

    def is_array(variable: Variable) -> bool:
        return variable.load is not None and variable.kind != "logical"

    def on_several_axes(variable: Variable) -> bool:
        return is_array(variable) and any(joint_axes(variable.shape, count or 0))

    def either(variable: Variable) -> bool:
        return on_one_axis(variable) or on_several_axes(variable)

    complex_ones = [replace(v, load=v.load_complex) for v in variables if v.load_complex]
    if not name and (iq := list(filter(either, complex_ones))):
        if any(each.load and each.load_complex for each in variables):
            variables = iq
        elif not any(map(either, variables)):
            raise _undeclared_iq(iq[0])
    fits = either if name or not any(map(on_one_axis, variables)) else on_one_axis
    return choose(variables, name, fits, f"an array of {count or 'several'} detectors by samples")


def could_be_signals(variable: Variable, count: int | None = None) -> bool:
    """Tell whether it has an axis for the detectors, and another that is long enough for time."""
    others = sorted(variable.shape)
    if variable.load is None or variable.kind == "logical" or len(others) < 2:
        return False
    if count is None:
        return others[-2] > _MOST_COORDINATES
    if count not in others:
        return False
    others.remove(count)
    return others[-1] > _MOST_COORDINATES


def gather(
    name: str, shape: tuple[int, ...], elements: list[list[Variable]], brackets: str
) -> list[Variable]:
    """Join the elements of a MATLAB cell or struct array, listed in column-major order.

    Elements that are alike gain leading axes, and `choose` still finds each by its index. Others
    stay apart, as ``name{1}`` and so on.
    """
    outlines = {tuple((v.name, v.kind, v.shape) for v in element) for element in elements}
    if len(outlines) != 1:
        return [
            replace(each, name=f"{name}{brackets[0]}{number}{brackets[1]}{each.name[len(name) :]}")
            for number, element in enumerate(elements, 1)
            for each in element
        ]
    leading = tuple(length for length in shape if length != 1) or (1,)
    return [
        replace(
            _joined(same, leading), elements=Elements(same, brackets, same[0].name[len(name) :])
        )
        for same in zip(*elements, strict=True)
    ]


def _joined(parts: Sequence[Variable], leading: tuple[int, ...]) -> Variable:
    first, shape = parts[0], leading + parts[0].shape
    if first.load_complex:
        readable = [replace(part, load=part.load_complex) for part in parts]
        return replace(first, shape=shape, load_complex=partial(_stack, readable, leading))
    return (
        replace(first, shape=shape, load=partial(_stack, parts, leading)) if first.load else first
    )


def _stack(parts: Sequence[Variable], leading: tuple[int, ...]) -> np.ndarray:
    first = parts[0].read()
    require_room(leading + first.shape, first.itemsize)
    stack = np.empty(leading + first.shape, first.dtype)
    for number in range(math.prod(leading)):
        part = parts[number].read() if number else first
        stack[np.unravel_index(number, leading, order="F")] = part
    return stack


def require_few(count: int) -> None:
    """Refuse a file with so many parts that listing them would seem never to end."""
    if count > MOST_VARIABLES:
        raise InputError(
            f"It holds more than {MOST_VARIABLES:,} variables, cells or datasets. "
            "Save the signals in a file of their own."
        )


def _listed(variables: Sequence[Variable]) -> str:
    # A saved workspace has many scalars, which would crowd out the likely ones.
    return listing(map(str, sorted(variables, key=lambda each: -sum(each.shape))))
