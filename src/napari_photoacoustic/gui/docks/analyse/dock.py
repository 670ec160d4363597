"""The analyses as tabs of one widget."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import napari
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from ....model import checks
from .compare import CompareSection
from .figure import FigureSection
from .maps.change import ChangeSection
from .maps.fluence import FluenceSection
from .regions import RegionsSection
from .section import Section
from .skin import SkinSection
from .unmix import UnmixSection
from .volume import VolumeSection

# Enough for the tables to show all their columns.
_WIDTH = 400
# A result can be made only from those of the tabs before it.
_SECTIONS: dict[str, Callable[[napari.Viewer], Section]] = {
    "Compare": CompareSection,
    "Volume": VolumeSection,
    "Skin": SkinSection,
    "Light": FluenceSection,
    "Unmix": UnmixSection,
    "Change": ChangeSection,
    "Regions": RegionsSection,
    "Figure": FigureSection,
}


class AnalysePanel(QWidget):
    """Builds each section when first needed: all at once make the window pause."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self._viewer = viewer
        self._built: dict[str, Section] = {}
        self._pages: dict[str, QVBoxLayout] = {}
        self.tabs = QTabWidget()
        self.tabs.setStyleSheet("QTabBar::tab { padding: 3px 2px; min-width: 0; }")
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

    @classmethod
    def for_viewer(cls, viewer: napari.Viewer) -> "AnalysePanel":
        """Return the panel that a closed dock has left behind, or else a new one."""
        window = _window(viewer)
        left = (each for each in window.children() if isinstance(each, cls)) if window else ()
        return next(iter(left), None) or cls(viewer)

    def leave_behind(self) -> None:
        """Hide in napari's window, so that the tables outlast their dock."""
        self.setParent(cast(Any, _window(self._viewer)))

    @property
    def compare(self) -> CompareSection:
        return cast(CompareSection, self.section("Compare"))

    @property
    def volume(self) -> VolumeSection:
        return cast(VolumeSection, self.section("Volume"))

    @property
    def skin(self) -> SkinSection:
        return cast(SkinSection, self.section("Skin"))

    @property
    def unmix(self) -> UnmixSection:
        return cast(UnmixSection, self.section("Unmix"))

    @property
    def regions(self) -> RegionsSection:
        return cast(RegionsSection, self.section("Regions"))

    @property
    def light(self) -> FluenceSection:
        return cast(FluenceSection, self.section("Light"))

    @property
    def change(self) -> ChangeSection:
        return cast(ChangeSection, self.section("Change"))

    @property
    def figure(self) -> FigureSection:
        return cast(FigureSection, self.section("Figure"))

    @property
    def busy(self) -> bool:
        return any(section.busy for section in self._built.values())

    def state(self) -> dict[str, Any]:
        """Return the open tab and the `Section.state` of each one that has been used."""
        if "Light" in self._built:
            # Its outline is kept with the other layers of regions.
            self.section("Regions")
        sections = {
            title: self._built[title].state() for title in _SECTIONS if title in self._built
        }
        return {"tab": self.tabs.tabText(self.tabs.currentIndex()), "sections": sections}

    def restore(self, given: Mapping[str, Any]) -> list[str]:
        """Take what `state` gave, and return the choices that are not on offer now."""
        missing = []
        # Regions come first, since they add the layers that another tab may have chosen.
        for title, state in sorted(
            given.get("sections", {}).items(), key=lambda s: s[0] != "Regions"
        ):
            section = self.section(checks.one_of("A tab", title, _SECTIONS))
            missing += [f"{title}: {name}" for name in section.restore(state)]
        tab = checks.one_of("The tab", given.get("tab", "Compare"), _SECTIONS)
        self.tabs.setCurrentIndex(list(_SECTIONS).index(tab))
        return missing

    def changeEvent(self, event: QEvent | None) -> None:
        # When a dock closes, only the widget directly within it loses its parent.
        if event is not None and event.type() == QEvent.Type.ParentChange and not self.parent():
            for section in self._built.values():
                section.cancel()
                section.left_dock()
        super().changeEvent(event)

    def section(self, title: str) -> Section:
        """Return the tab of this title, which is built if need be."""
        if title not in self._built:
            section = self._built[title] = _SECTIONS[title](self._viewer)
            self._pages[title].addWidget(section.native)
            # A page that is already visible would stay blank until the next turn of the event loop.
            section.native.show()
        return self._built[title]

    def _build_current(self) -> None:
        self.section(self.tabs.tabText(self.tabs.currentIndex()))


def _window(viewer: napari.Viewer) -> QWidget | None:
    # napari has no public way to its main window, and drops it on closing.
    return getattr(viewer.window, "_qt_window", None)
