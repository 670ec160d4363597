"""What MkDocs needs to show the manual as the repository does, and its check of the API page."""

import dataclasses
import inspect
import re
from itertools import groupby

import griffe
from mkdocs.exceptions import PluginError

import napari_photoacoustic as pa

API_PAGE = "reference/api.md"


class Docstrings(griffe.Extension):
    """Mend what reading the source alone gets wrong about the public names."""

    def on_package(self, *, pkg: griffe.Module, loader: griffe.GriffeLoader, **_) -> None:
        griffe.DataclassesExtension().on_package(pkg=pkg, loader=loader)
        # A name that is not found here is reported by on_page_content.
        for name in set(pa.__all__) & set(pkg.members):
            described = pkg[name].final_target
            if described.is_class:
                take_true_defaults(described, getattr(pa, name))
            for each in described, *described.members.values():
                if each.docstring:
                    head_the_example(each.docstring)
                    join_grouped_parameters(each.docstring)


def take_true_defaults(described: griffe.Class, actual: type) -> None:
    """Show a declared field's default, and not the call that declares it."""
    if dataclasses.is_dataclass(actual):
        true = inspect.signature(actual).parameters
        for parameter in described.parameters:
            if isinstance(parameter.default, griffe.ExprCall):
                default = true[parameter.name].default
                parameter.default = None if default is inspect.Parameter.empty else repr(default)


def head_the_example(docstring: griffe.Docstring) -> None:
    """Put a heading over a bare example, since Markdown takes ``>>>`` for a quotation."""
    if "Examples\n---" not in docstring.value:
        docstring.value = docstring.value.replace("\n\n>>> ", "\n\nExamples\n--------\n>>> ", 1)


def join_grouped_parameters(docstring: griffe.Docstring) -> None:
    """Keep ``a, b`` as one entry. Griffe repeats its text, and gives both the type of the first."""
    for section in docstring.parsed:
        if isinstance(section, griffe.DocstringSectionParameters):
            groups = [list(same) for _, same in groupby(section.value, lambda p: p.description)]
            for first, *others in groups:
                if others:
                    first.name = ", ".join(each.name for each in (first, *others))
                    first.annotation = first.value = None
            section.value = [group[0] for group in groups]


def on_page_markdown(markdown: str, **_) -> str:
    """Unescape the bars in a table's code. GitHub needs the backslash, and MkDocs would show it."""

    def in_row(row: re.Match) -> str:
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"^\|.*", in_row, markdown, flags=re.MULTILINE)


def on_page_content(html: str, page, **_) -> None:
    """Fail the build if the API page lacks a public name.

    Most names load lazily, so mkdocstrings finds them only by their imports under TYPE_CHECKING.
    """
    if page.file.src_uri == API_PAGE:
        missing = [name for name in pa.__all__ if f'id="{pa.__name__}.{name}"' not in html]
        if missing:
            raise PluginError(f"The API reference lacks {', '.join(missing)}.")
