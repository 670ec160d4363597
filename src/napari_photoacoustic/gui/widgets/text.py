"""Text that Qt must not take for markup, since names come from files."""

import html

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel


def plain_label(text: str = "") -> QLabel:
    """Return a label that wraps, and never widens its dock."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(1)
    return label


def tooltip(text: str) -> str:
    """Return a tooltip that wraps, which Qt does only for markup."""
    return f"<p>{html.escape(text)}</p>"


def escape_markup(text: str) -> str:
    """Return text for a label of napari's, which guesses its format. It looks the same."""
    return text.replace("<", "<\N{WORD JOINER}").replace("&", "&\N{WORD JOINER}")
