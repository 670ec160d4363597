"""What MkDocs needs to show the manual as the repository does, and its check of the API page."""

import re

import griffe
from mkdocs.exceptions import PluginError

import napari_photoacoustic as pa

API_PAGE = "reference/api.md"


class BareExamples(griffe.Extension):
    """Put a heading over a bare example, since Markdown takes ``>>>`` for a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_) -> None:
        if obj.docstring and "Examples\n---" not in obj.docstring.value:
            text = obj.docstring.value
            obj.docstring.value = text.replace("\n\n>>> ", "\n\nExamples\n--------\n>>> ", 1)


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
