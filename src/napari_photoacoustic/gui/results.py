"""Which layer a rerun replaces."""

import weakref

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QCheckBox

from .text import tooltip


class Latest:
    """Remembers the last layer made from each sinogram."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._made: weakref.WeakKeyDictionary[Layer, weakref.ref[Layer]] = (
            weakref.WeakKeyDictionary()
        )

    def note(self, source: Layer | None, result: Layer) -> None:
        if source is not None:
            self._made[source] = weakref.ref(result)

    def of(self, source: Layer | None) -> Layer | None:
        layer = self._made[source]() if source is not None and source in self._made else None
        return layer if layer is not None and layer in self._viewer.layers else None

    def replaceable(self, source: Layer | None) -> Layer | None:
        layer = self.of(source)
        return None if layer is None or layer.metadata.get("pinned") else layer


class PinBox(QCheckBox):
    """Sets ``metadata["pinned"]`` of the layer that it follows."""

    def __init__(self) -> None:
        super().__init__("Pin this result")
        self.setToolTip(tooltip("Keep it. The next run then adds a layer, and replaces none."))
        self.toggled.connect(self._pin)
        self.follow(None)

    def follow(self, layer: Layer | None) -> None:
        self._layer = None if layer is None else weakref.ref(layer)
        self.setEnabled(layer is not None)
        self.setChecked(layer is not None and bool(layer.metadata.get("pinned")))

    def _pin(self, pinned: bool) -> None:
        if self._layer is not None and (layer := self._layer()) is not None:
            layer.metadata["pinned"] = pinned
