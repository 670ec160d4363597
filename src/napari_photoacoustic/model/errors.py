"""Errors and warnings.

A message is put together from text and `Term` values. As a string it speaks of Python's keywords.
The command line and the docks word the terms as their own flags and controls.
"""

import copy
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple, Self

_PACKAGE = __name__.partition(".")[0] + "."
_COLLECTED: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class Term(NamedTuple):
    """A part of a message that each front end has its own words for. ``text`` is Python's."""

    kind: Literal["keyword", "give", "switch", "advice", "value"]
    name: str
    text: str
    value: Any = None


def keyword(name: str, value: Any = None) -> Term:
    """Name an option, with a value to give it if there is one."""
    text = f"{value:.10g}" if isinstance(value, float) else repr(value)
    return Term("keyword", name, name if value is None else f"{name}={text}", value)


def give(*names: str, verb: str = "Give") -> Term:
    """Ask for options that are missing. The term's value holds the verb and all the names."""
    return Term("give", names[0], f"{verb} {' and '.join(names)}", (verb, names))


def switch(name: str) -> Term:
    """Ask for an option to be switched on."""
    return Term("switch", name, f"switch {name} on", True)


def advice(topic: str, text: str) -> Term:
    """Mark words that suit only Python. A front end may have its own for the ``topic``."""
    return Term("advice", topic, text)


def shown(value: object) -> Term:
    """Quote a value that prints in SI units, such as a grid."""
    return Term("value", "", str(value), value)


class Message(str):
    """A string that keeps the parts which it was joined from.

    >>> message = Message("Correct ", keyword("sample_axis"), ".")
    >>> message, worded(message, lambda term: "Time axis")
    ('Correct sample_axis.', 'Correct Time axis.')
    """

    parts: tuple[str | Term, ...]

    def __new__(cls, *parts: str | Term) -> Self:
        flat = tuple(each for part in parts for each in getattr(part, "parts", (part,)))
        self = super().__new__(
            cls, "".join(p.text if isinstance(p, Term) else str(p) for p in flat)
        )
        self.parts = flat
        return self


def joined(separator: str, parts: Iterable[str | Term]) -> Message:
    """Do as `str.join`, and keep the terms."""
    return Message(*[each for part in parts for each in (separator, part)][1:])


Wording = Callable[[Term], str | None]
"""A front end's words for a term, or None to leave it as it is."""


def worded(message: str, wording: Wording) -> Message:
    """Return the message with its terms in a front end's words. Plain text is never changed."""
    parts = Message(message).parts
    words = (wording(part) if isinstance(part, Term) else None for part in parts)
    return Message(*(old if new is None else new for old, new in zip(parts, words, strict=True)))


class InputError(ValueError):
    """Input that cannot be used. The message names it, the cause and what to do.

    Attributes
    ----------
    problem, remedy
        What is wrong, and what to do about it. ``remedy`` is empty if ``problem`` says both.
    option
        The keyword that is at fault or is missing, or None if no single one is.
    value
        The value that was refused, or None.
    """

    def __init__(self, problem: str = "", *remedy: str | Term, value: Any = None) -> None:
        self.problem, self.remedy, self.value = Message(problem), Message(*remedy), value
        terms = (part for part in self.message.parts if isinstance(part, Term))
        self.option = next((t.name for t in terms if t.kind not in ("advice", "value")), None)
        super().__init__(self.message)

    @classmethod
    def about(cls, name: str, value: Any, problem: str, *remedy: str | Term) -> Self:
        """Refuse the value of ``name``, a keyword or a phrase, which ``problem`` follows."""
        subject = keyword(name) if name.isidentifier() and name.islower() else name
        return cls(Message(subject, " ", problem), *remedy, value=value)

    @property
    def message(self) -> Message:
        return Message(self.problem, " ", self.remedy) if self.remedy else self.problem

    def changed(self, problem: str, remedy: str) -> Self:
        """Return the same error in other words."""
        error = copy.copy(self)
        error.problem, error.remedy = Message(problem), Message(remedy)
        error.args = (error.message,)
        return error

    def worded(self, wording: Wording) -> Self:
        """Return the same error in a front end's words."""
        return self.changed(worded(self.problem, wording), worded(self.remedy, wording))


class PhotoacousticWarning(UserWarning):
    """The result was computed, but part of it should not be trusted."""


def warn(text: str) -> None:
    """Issue a `PhotoacousticWarning` at the caller's own line, unless it is being collected."""
    if (found := _COLLECTED.get()) is not None:
        found.extend([text] * (text not in found))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, PhotoacousticWarning, stacklevel=level)


@contextmanager
def collecting_warnings(found: list[str] | None = None) -> Iterator[list[str]]:
    """Gather the texts that this thread passes to `warn`, each once, instead of issuing them.

    ``warnings.catch_warnings`` changes state that all threads share, so two runs at once would
    take each other's warnings.
    """
    found = [] if found is None else found
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)
