"""The four analyses as tabs of one widget."""

import napari
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from .compare import CompareSection
from .regions import RegionsSection
from .section import Section
from .unmix import UnmixSection
from .volume import VolumeSection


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
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)

    @property
    def busy(self) -> bool:
        return any(section.busy for section in self.sections.values())

    def cancel(self) -> None:
        for section in self.sections.values():
            section.cancel()
