"""Keeping the plugin's docks in tabs. napari's menu stacks them, which leaves none enough room."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow


class Tabber(QObject):
    """Once its widget is docked, makes that dock a tab beside another such widget's."""

    def __init__(self, widget: Any) -> None:
        super().__init__(widget)
        # The dock joins the window only after the widget has joined the dock.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._join)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.ParentChange:
            self._timer.start(0)
        return False

    def _dock(self) -> QDockWidget | None:
        widget = self.parent()
        dock = None if widget is None else widget.parent()
        return dock if isinstance(dock, QDockWidget) and not dock.isFloating() else None

    def _join(self) -> None:
        dock = self._dock()
        window = None if dock is None else dock.parent()
        if dock is None or not isinstance(window, QMainWindow) or window.tabifiedDockWidgets(dock):
            return
        for tabber in window.findChildren(Tabber):
            other = tabber._dock()
            if other is None or other is dock or other.isHidden():
                continue
            if window.dockWidgetArea(other) == window.dockWidgetArea(dock):
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return
