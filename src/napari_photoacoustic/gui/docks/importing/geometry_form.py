"""Saying where the detectors are. Sizes start empty, so that no default is mistaken for data."""

from dataclasses import replace

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit

from ....io.positions import LENGTH_UNITS
from ....model.geometry.detectors import SHAPES, Geometry, Line, Points, Ring
from ...widgets.controls import PathEdit, on_change
from ...widgets.detector_form import SHAPE_LABELS, DetectorForm
from ...widgets.fields import Choice
from ...widgets.forms import Rows
from .state import PositionsFile

FILE = "positions file"
_STATED = "as stated"
_KINDS = [
    *(("ring or arc" if shape == "ring" else label, shape) for label, shape in SHAPE_LABELS),
    (FILE, FILE),
]
_DIRECTIONS = {
    "ring": [("anticlockwise", False), ("clockwise", True)],
    "line": [("towards +x", False), ("towards −x", True)],
}


class GeometryForm(Rows):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.kind = Choice([(_STATED, None), *_KINDS])
        self.sizes = DetectorForm()
        self.backwards = Choice(_DIRECTIONS["ring"])
        self.path = PathEdit("Detector positions")
        self.unit = Choice([("from its header", None), *((u, u) for u in LENGTH_UNITS)])
        self.variable = QLineEdit()
        self.variable.setPlaceholderText("auto")
        self.axis = Choice([("auto", None), ("a row", 0), ("a column", 1)])

        self.add_row("Geometry", self.kind.widget.native, "The arrangement of the detectors.")
        self.rows.addRow(self.sizes)
        self.add_row("Order", self.backwards.widget.native, "A wrong order mirrors the image.")
        self.add_row("Positions", self.path, "A CSV, MAT or .npy file, in the signals' order.")
        self.add_row("Unit", self.unit.widget.native, "The unit of the positions in the file.")
        self.add_row("Name", self.variable, "The positions' variable, if several fit.")
        self.add_row("One detector", self.axis.widget.native, "Needed for two or three only.")
        self.sizes.set(None)
        self.kind.widget.changed.connect(self._show_rows)
        own = (self.kind, self.backwards, self.unit, self.axis)
        on_change((*own, *self.sizes.fields.values()), self._announce)
        self.path.chosen.connect(self.changed)
        self.variable.textChanged.connect(self.changed)
        self._show_rows()

    def blanks(self) -> tuple[str, ...]:
        """Return, in words, what the chosen kind of array still lacks."""
        kind = self.kind.get()
        if kind not in SHAPES:
            return ("file of positions",) if kind == FILE and self.path.get() is None else ()
        return self.sizes.blanks()

    def positions(self) -> PositionsFile | None:
        path = self.path.get()
        if self.kind.get() != FILE or path is None:
            return None
        name = self.variable.text().strip() or None
        return PositionsFile(path, self.unit.get(), name, self.axis.get())

    def get(self) -> Geometry | None:
        kind = self.kind.get()
        if isinstance(kind, Geometry):
            return kind
        if kind in (None, FILE) or self.blanks():
            return None
        geometry = self.sizes.detectors()
        if self.backwards.get() and isinstance(geometry, Ring):
            assert geometry.step is not None
            return replace(geometry, step=-geometry.step)
        if self.backwards.get() and isinstance(geometry, Line):
            return Points(geometry.positions[::-1])
        return geometry

    def set(self, geometry: Geometry | None) -> None:
        shape = self.sizes.set(geometry)
        kept = [] if shape or not geometry else [(f"the profile's {geometry.count}", geometry)]
        self.kind.offer([(_STATED, None), *_KINDS, *kept])
        self.kind.set(shape or geometry)
        self._show_rows()
        if shape:
            self.backwards.set(getattr(geometry, "step", 1) < 0)

    def follow(self, is_bare: bool) -> None:
        """Name the first entry for what it means with this source."""
        self.kind.widget.native.setItemText(0, "choose…" if is_bare else _STATED)

    def _announce(self) -> None:
        self.changed.emit()

    def _show_rows(self) -> None:
        kind, shape = self.kind.get(), self.sizes.fields["shape"]
        is_shape = kind in SHAPES
        if is_shape:
            shape.set(kind)
        self.sizes.show_row(shape.widget.native, False)
        self.sizes.setVisible(is_shape)
        if kind in _DIRECTIONS:
            self.backwards.offer(_DIRECTIONS[kind])
        self.show_row(self.backwards.widget.native, kind in _DIRECTIONS)
        for control in (self.path, self.unit.widget.native, self.variable, self.axis.widget.native):
            self.show_row(control, kind == FILE)
