"""What the analyses share."""

from collections.abc import Callable
from typing import Any

import napari
from napari.layers import Image as ImageLayer
from napari.layers import Layer
from qtpy.QtCore import QPoint, QTimer
from qtpy.QtWidgets import QFileDialog, QPushButton, QWidget

from ....analysis.export import Table
from ....model.errors import InputError
from ...viewer.record import scan_of
from ...widgets.fields import LayerChoice
from ...widgets.panel import ERROR_STYLE, Panel
from ...widgets.text import tooltip

_LAYOUT_MILLISECONDS = 50


class Section(Panel):
    """A panel within another dock. napari tells only a dock's own widget of changes."""

    report_lines = 5

    def __init__(self, viewer: napari.Viewer, action: str) -> None:
        super().__init__(viewer, action)
        self.viewer.layers.events.connect(self._layers_changed, position="last")

    def follow_layers(self) -> None:
        """Bring the choices up to date with the viewer's layers."""

    def reveal(self, widget: QWidget) -> None:
        """Show a result, and scroll to its top once it has been laid out."""
        widget.show()
        scroll = self._scroll

        def move() -> None:
            if (bar := scroll.verticalScrollBar()) and (body := scroll.widget()):
                bar.setValue(widget.mapTo(body, QPoint()).y())

        timer = QTimer(widget)
        timer.setSingleShot(True)
        timer.timeout.connect(move)
        timer.timeout.connect(timer.deleteLater)
        timer.start(_LAYOUT_MILLISECONDS)

    def export(self, table: Table | None, name: str) -> None:
        if table is not None:
            self.save(name, lambda path: table.write_csv(path, overwrite=True))

    def save(self, name: str, write: Callable[[str], object]) -> None:
        """Ask for a path with the extension of ``name``. The dialog confirms any overwriting."""
        extension = name.rpartition(".")[2]
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save", name, f"{extension.upper()} (*.{extension})"
        )
        if path:
            try:
                write(path)
            except InputError as error:
                self.say([str(error)], ERROR_STYLE)
            else:
                self.say([f"Wrote {path}"])

    def _layers_changed(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "name"):
            self.follow_layers()


def is_picture(layer: Layer) -> bool:
    return isinstance(layer, ImageLayer) and not layer.rgb and not scan_of(layer)


def follow_newest(choice: LayerChoice, wanted: Callable[[Layer], object] = bool) -> None:
    """Refresh a choice, and turn it to a layer that has just been added."""
    known = choice.values
    choice.refresh()
    if new := [layer for layer in choice.values if layer not in known and wanted(layer)]:
        choice.set(new[-1])


def choose_last(choice: LayerChoice) -> None:
    """Choose the topmost layer, and rather one that is visible."""
    if offered := [layer for layer in choice.values if layer.visible] or choice.values:
        choice.set(offered[-1])


def chosen(choice: LayerChoice, otherwise: str) -> Any:
    if (layer := choice.get()) is None:
        raise InputError(otherwise)
    return layer


def button(text: str, help: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip(help))
    made.clicked.connect(lambda: action())
    return made
