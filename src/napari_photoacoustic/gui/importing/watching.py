"""Keeping the preview up with the forms, and taking files that are dropped on the dock."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer

from ..jobs import Job

_PAUSE_MILLISECONDS = 150
_POLL_MILLISECONDS = 30


class Refresher(QObject):
    """Runs one job once the typing pauses. The result of one that was overtaken is dropped."""

    def __init__(
        self, parent: Any, begin: Callable[[], Job | None], show: Callable[[Job], None]
    ) -> None:
        super().__init__(parent)
        self._begin, self._show = begin, show
        self._job: Job | None = None
        self._stale = False
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._tick)

    @property
    def pending(self) -> bool:
        return self._timer.isActive()

    def request(self) -> None:
        self._stale = True
        self._timer.start(_PAUSE_MILLISECONDS)

    def _tick(self) -> None:
        if self._job is not None and self._job.running:
            return
        job, self._job = self._job, None
        self._timer.stop()
        if self._stale:
            self._stale, self._job = False, self._begin()
            if self._job is not None:
                self._timer.start(_POLL_MILLISECONDS)
        elif job is not None:
            self._show(job)


class DropTarget(QObject):
    """Takes files of any type, which napari's canvas would hand to its own readers."""

    def __init__(self, widget: Any, take: Callable[[str], None]) -> None:
        super().__init__(widget)
        self._take = take
        widget.setAcceptDrops(True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        names = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if names:
            event.acceptProposedAction()
        if event.type() == QEvent.Type.Drop:
            for name in names:
                self._take(name)
        return bool(names)
