"""A part of a dock that follows the viewer only while it can be seen."""

from napari.components import ViewerModel
from qtpy.QtCore import QTimer
from qtpy.QtGui import QHideEvent, QShowEvent

from .forms import Rows


class WhileShown(Rows):
    """Calls `redraw` once after any burst of `outdate` calls or moves of the viewer's sliders.

    A closed dock is hidden too, so the viewer keeps no hold on it.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer = viewer
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.redraw)

    def redraw(self) -> None:
        raise NotImplementedError

    def outdate(self, *_: object) -> None:
        if self.isVisible():
            self._timer.start(0)

    def showEvent(self, event: QShowEvent | None) -> None:
        self.viewer.dims.events.point.connect(self.outdate)
        self._timer.start(0)

    def hideEvent(self, event: QHideEvent | None) -> None:
        self.viewer.dims.events.point.disconnect(self.outdate)
        self._timer.stop()
