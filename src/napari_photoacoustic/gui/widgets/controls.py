"""Small controls that the forms of the Import dock share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QLabel, QLineEdit, QPushButton, QWidget

from ...io.paths import as_path

# That of the longest label in napari's font, which is not set until the dock is in the window.
_LABEL_WIDTH = 144


class PathEdit(QWidget):
    """A path to type or browse for. ``chosen`` is emitted once it is whole, not at each key."""

    chosen = Signal()

    def __init__(self, caption: str) -> None:
        super().__init__()
        self._caption, self._text = caption, ""
        self._line = QLineEdit()
        self._line.setAcceptDrops(False)
        self._line.editingFinished.connect(self._typed)
        layout = side_by_side(self, self._line, button("Browse…", self._browse))
        layout.setStretch(0, 1)

    def get(self) -> Path | None:
        return as_path(self._text) if self._text else None

    def set(self, path: Path | str) -> None:
        self._text = str(path)
        self._line.setText(self._text)
        self.chosen.emit()

    def _typed(self) -> None:
        if self._line.text() != self._text:
            self.set(self._line.text())

    def _browse(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, self._caption, self._text)
        if name:
            self.set(name)


def button(text: str, action: Callable[[], object]) -> QPushButton:
    # A lone ampersand would mark a shortcut.
    made = QPushButton(text.replace("&", "&&"))
    made.clicked.connect(lambda: action())
    return made


def side_by_side(parent: QWidget, *widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def align_labels(form: QWidget) -> None:
    """Give the labels one width, so that forms above one another read as one."""
    for label in form.findChildren(QLabel):
        label.setMinimumWidth(_LABEL_WIDTH)


def on_change(fields: Iterable[Any], action: Callable[[], None]) -> None:
    for field in fields:
        field.widget.changed.connect(action)
