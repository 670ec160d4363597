"""The four analyses as tabs of one widget."""

import napari
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from .compare import CompareSection
from .regions import RegionsSection
from .section import Section
from .unmix import UnmixSection
from .volume import VolumeSection

# Enough for the tables to show all their columns.
_WIDTH = 400


class AnalysePanel(QWidget):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self.compare, self.volume = CompareSection(viewer), VolumeSection(viewer)
        self.unmix, self.regions = UnmixSection(viewer), RegionsSection(viewer)
        self.sections: dict[str, Section] = {
            "Compare": self.compare,
            "Volume": self.volume,
            "Unmix": self.unmix,
            "Regions": self.regions,
        }
        self.tabs = QTabWidget()
        for title, section in self.sections.items():
            self.tabs.addTab(section.native, title)
        self.setMinimumWidth(_WIDTH)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)

    @property
    def busy(self) -> bool:
        return any(section.busy for section in self.sections.values())

    def changeEvent(self, event: QEvent | None) -> None:
        # When a dock closes, only the widget directly within it loses its parent.
        if event is not None and event.type() == QEvent.Type.ParentChange and not self.parent():
            for section in self.sections.values():
                section.cancel()
                section.left_dock()
        super().changeEvent(event)
