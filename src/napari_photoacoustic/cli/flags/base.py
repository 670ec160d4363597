"""Flags as values, so that commands can share them and declarations can generate them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer
from rich.markup import escape

from ...model.errors import InputError, Wording
from .. import terminal
from ..messages import as_flags

Given = Mapping[str, Any]
"""What was typed, by flag name: text, or a bool for a switch. Flags left out are absent."""


@dataclass(frozen=True)
class Flag:
    """One flag, or a positional argument if ``name`` has no dashes in front.

    An argument whose name ends in ``...`` takes a list of one or more values.

    Without a ``metavar`` it is a switch, which has a ``--no-`` twin if it is ``negatable``.
    Values stay text until the command reads them, since their kind may depend on the method.
    ``keyword`` is the name by which the library's messages know it.
    """

    name: str
    metavar: str
    help: str
    panel: str | None = None
    keyword: str = ""
    short: str = ""
    negatable: bool = False


def as_typed(name: str, given: Given) -> str:
    """Return a flag's name, or that of its ``--no-`` twin if that is what was typed."""
    return f"--no-{name[2:]}" if given[name] is False else name


def wording_for(flags: Sequence[Flag]) -> Wording:
    """Return what puts the library's messages in terms of these flags."""
    return as_flags({flag.keyword: flag.name for flag in flags if flag.keyword})


def add_command(
    app: typer.Typer, command: Callable[..., int | None], flags: Sequence[Flag]
) -> None:
    """Add ``command(given, words)``, where ``words`` is the whole command line."""
    by_parameter = {f"flag_{number}": flag for number, flag in enumerate(flags)}
    wording = wording_for(flags)

    def run(context: typer.Context, **values: Any) -> int | None:
        given = {by_parameter[key].name: v for key, v in values.items() if v is not None}
        try:
            with terminal.one_line_warnings(wording):
                return command(given, context.obj)
        except InputError as error:
            raise error.worded(wording) from error

    parameters = [
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context),
        *(_parameter(key, flag) for key, flag in by_parameter.items()),
    ]
    # Typer reads a command's flags from its signature.
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app.command(command.__name__, help=inspect.getdoc(command))(run)


def _parameter(key: str, flag: Flag) -> inspect.Parameter:
    shown: dict[str, Any] = {"help": escape(flag.help), "show_default": False}
    if not flag.name.startswith("-"):
        kind: Any = list[str] if flag.name.endswith("...") else str
        argument = Annotated[kind, typer.Argument(metavar=flag.name.rstrip("."), **shown)]
        return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, annotation=argument)
    names = [f"{flag.name}/--no-{flag.name[2:]}" if flag.negatable else flag.name]
    names += [flag.short] if flag.short else []
    option = typer.Option(*names, metavar=flag.metavar, rich_help_panel=flag.panel, **shown)
    hint = Annotated[str | None, option] if flag.metavar else Annotated[bool | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
