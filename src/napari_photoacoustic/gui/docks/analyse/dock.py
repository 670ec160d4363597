"""The four analyses as tabs of one widget."""

from collections.abc import Callable
from typing import cast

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
_SECTIONS: dict[str, Callable[[napari.Viewer], Section]] = {
    "Compare": CompareSection,
    "Volume": VolumeSection,
    "Unmix": UnmixSection,
    "Regions": RegionsSection,
}


class AnalysePanel(QWidget):
    """Builds each section when first needed: all four at once make the window pause."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._built: dict[str, Section] = {}
        self._pages: dict[str, QVBoxLayout] = {}
        self.tabs = QTabWidget()
        for title in _SECTIONS:
            page = QWidget()
            self._pages[title] = QVBoxLayout(page)
            self._pages[title].setContentsMargins(0, 0, 0, 0)
            self.tabs.addTab(page, title)
        self.tabs.currentChanged.connect(self._build_current)
        self.setMinimumWidth(_WIDTH)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)
        self._build_current()

    @property
    def compare(self) -> CompareSection:
        return cast(CompareSection, self._section("Compare"))

    @property
    def volume(self) -> VolumeSection:
        return cast(VolumeSection, self._section("Volume"))

    @property
    def unmix(self) -> UnmixSection:
        return cast(UnmixSection, self._section("Unmix"))

    @property
    def regions(self) -> RegionsSection:
        return cast(RegionsSection, self._section("Regions"))

    @property
    def busy(self) -> bool:
        return any(section.busy for section in self._built.values())

    def changeEvent(self, event: QEvent | None) -> None:
        # When a dock closes, only the widget directly within it loses its parent.
        if event is not None and event.type() == QEvent.Type.ParentChange and not self.parent():
            for section in self._built.values():
                section.cancel()
                section.left_dock()
        super().changeEvent(event)

    def _section(self, title: str) -> Section:
        if title not in self._built:
            section = self._built[title] = _SECTIONS[title](self._viewer)
            self._pages[title].addWidget(section.native)
            # A page that is already visible would stay blank until the next turn of the event loop.
            section.native.show()
        return self._built[title]

    def _build_current(self) -> None:
        self._section(self.tabs.tabText(self.tabs.currentIndex()))
