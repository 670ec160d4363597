"""Computing the frames of a lazy stack off the GUI thread when a slider moves.

napari can slice on a thread of its own, but its one public switch is a setting that it saves, for
every viewer. So one viewer's slicer is switched here, and only while a lazy stack is visible. In a
napari without that switch, frames are computed on the GUI thread.
"""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from napari.components import ViewerModel
from napari.settings import get_settings
from qtpy.QtCore import QCoreApplication, QEvent, QTimer

from ...model.lazy import is_lazy

_POLL_MILLISECONDS = 30
_SWITCHES: "weakref.WeakKeyDictionary[ViewerModel, _Switch]" = weakref.WeakKeyDictionary()


def follow(viewer: ViewerModel) -> None:
    """From now on, move the viewer's sliders without waiting for lazy frames."""
    slicer = getattr(viewer, "_layer_slicer", None)
    if viewer not in _SWITCHES and hasattr(slicer, "_force_sync"):
        _SWITCHES[viewer] = _Switch(viewer)


@contextmanager
def at_once(viewer: ViewerModel) -> Iterator[None]:
    """Slice on the GUI thread meanwhile. napari fails on a late frame if the axes have changed."""
    if (switch := _SWITCHES.get(viewer)) is None:
        yield
        return
    if not all(layer.loaded for layer in viewer.layers):
        viewer._layer_slicer.wait_until_idle()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.MetaCall)
    switch.is_held = viewer._layer_slicer._force_sync = True
    try:
        yield
    finally:
        switch.is_held = False
        switch.update()


class _Switch:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        self._waiting = self.is_held = False
        viewer.layers.events.connect(self._on_event)
        self.update()

    def _on_event(self, event: Any) -> None:
        if getattr(event, "type", "") in ("inserted", "removed", "visible", "data"):
            self.update()

    def update(self) -> None:
        if self.is_held or (viewer := self._viewer()) is None:
            return
        has_lazy = any(layer.visible and is_lazy(layer.data) for layer in viewer.layers)
        viewer._layer_slicer._force_sync = not (has_lazy or get_settings().experimental.async_)
        # A frame that is still on its way would cover what has been drawn since.
        if not self._waiting and not all(layer.loaded for layer in viewer.layers):
            self._waiting = True
            self._wait()

    def _wait(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        try:
            viewer._layer_slicer.wait_until_idle(timeout=0)
        except TimeoutError:
            QTimer.singleShot(_POLL_MILLISECONDS, self._wait)
        else:
            # The slicer's last answer is still in Qt's queue.
            QTimer.singleShot(_POLL_MILLISECONDS, self._redraw)

    def _redraw(self) -> None:
        self._waiting = False
        if (viewer := self._viewer()) is not None and len(viewer.layers):
            viewer._layer_slicer.submit(layers=viewer.layers, dims=viewer.dims, force=True)
