"""A small line plot in the colours of napari's theme."""

import html
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qtpy.QtCore import QEvent, QRectF, QSize, Qt
from qtpy.QtGui import QColor, QPalette, QShowEvent
from qtpy.QtWidgets import QVBoxLayout, QWidget

# isort: split
# pyqtgraph takes the Qt binding that is loaded already, and guesses if there is none.
import pyqtgraph as pg

# Told apart with any colour vision, on a dark or a light ground.
_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#b8a900", "#0072b2", "#999999")
_MOST_DOTS = 30
_MOST_WHOLE_TICKS = 8
_LEGEND_COLUMNS = 2
_LONGEST_NAME = 24

_Pair = tuple[float, float]
_Picture = tuple[np.ndarray, _Pair, _Pair]


class Plot(QWidget):
    """Named curves on one pair of axes. ``curves`` and ``marked`` hold what is shown."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self.marked: float | None = None
        self._labels = "", ""
        self._behind: _Picture | None = None
        self._canvas: _Canvas | None = None
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(160)

    def sizeHint(self) -> QSize:
        return QSize(280, self.minimumHeight())

    def showEvent(self, event: QShowEvent | None) -> None:
        # A canvas is slow to build, and most plots of a dock start out of sight.
        if self._canvas is None:
            self._canvas = _Canvas()
            self._layout.addWidget(self._canvas)
            self._canvas.show()
            self._draw()

    def changeEvent(self, event: QEvent | None) -> None:
        # napari's theme reaches a widget as a style sheet, which sets its palette.
        if event is not None and event.type() == QEvent.Type.PaletteChange:
            self._draw()

    def show_curves(
        self,
        curves: Mapping[str, tuple[ArrayLike, ArrayLike]],
        x_label: str,
        y_label: str,
        behind: _Picture | None = None,
    ) -> None:
        """Replace the curves, and remove the mark. A curve named "" stays out of the legend.

        ``behind`` is a grey picture, its contrast limits and its ends in x. y counts its rows.
        """
        self.curves = {
            name: (np.asarray(x, dtype=float), np.asarray(y, dtype=float))
            for name, (x, y) in curves.items()
        }
        self.marked, self._labels, self._behind = None, (x_label, y_label), behind
        self._draw()

    def mark(self, x: float | None) -> None:
        """Draw a vertical line at ``x`` in place of the last one, or none."""
        self.marked = x
        if self._canvas is not None:
            self._canvas.mark(x)

    def _draw(self) -> None:
        if self._canvas is not None:
            self._canvas.draw(self.curves, *self._labels, self.palette())
            if self._behind is not None:
                self._canvas.draw_behind(*self._behind)
            self._canvas.mark(self.marked)


class _Canvas(pg.GraphicsLayoutWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet("padding: 0; border: none;")
        self.ci.setContentsMargins(2, 4, 8, 2)
        self.ci.setSpacing(0)
        self._axes = self.addPlot(row=0, col=0, enableMenu=False)
        # The wheel must go on scrolling the dock.
        self._axes.setMouseEnabled(x=False, y=False)
        self._axes.hideButtons()
        # Only here: once an axis has a label, this very call rescales its numbers.
        for side in ("bottom", "left"):
            self._axes.getAxis(side).enableAutoSIPrefix(False)
        # Below the axes, where it hides no curve.
        self._legend = pg.LegendItem(colCount=_LEGEND_COLUMNS, verticalSpacing=-6, frame=False)
        self.addItem(self._legend, row=1, col=0)
        self._marker = pg.InfiniteLine(angle=90)

    def draw(
        self, curves: Mapping[str, Any], x_label: str, y_label: str, palette: QPalette
    ) -> None:
        self._axes.clear()
        self._legend.clear()
        self._axes.addItem(self._marker, ignoreBounds=True)
        self._style(x_label, y_label, palette)
        ground = palette.color(QPalette.ColorGroup.Active, QPalette.ColorRole.Window)
        # Thin lines in these colours are faint on a light ground.
        darkness = 145 if ground.lightness() > 127 else 100
        colours = [QColor(each).darker(darkness) for each in _COLOURS]
        for (name, (x, y)), colour in zip(curves.items(), cycle(colours)):
            dots = {"symbol": "o", "symbolSize": 5, "symbolBrush": colour, "symbolPen": None}
            # pyqtgraph warns of dots that are all NaN, as those of an empty region are.
            has_dots = len(x) <= _MOST_DOTS and np.isfinite(y).any()
            line = self._axes.plot(x, y, pen=colour, connect="finite", **(dots if has_dots else {}))
            if name:
                # pyqtgraph takes every text for markup.
                self._legend.addItem(line, html.escape(_shortened(name)))
        self._axes.getAxis("bottom").setTicks(_whole_ticks([x for x, _ in curves.values()]))
        self._legend.setVisible(any(curves))
        self._legend.setMaximumHeight(1000 if any(curves) else 0)
        self._axes.enableAutoRange()

    def draw_behind(self, rows: np.ndarray, limits: _Pair, x_ends: _Pair) -> None:
        picture = pg.ImageItem(rows, axisOrder="row-major", levels=limits, autoDownsample=True)
        picture.setRect(QRectF(x_ends[0], -0.5, x_ends[1] - x_ends[0], len(rows)))
        picture.setZValue(-1)
        for line in self._axes.listDataItems():
            line.setPen(_COLOURS[1], width=2)
        self._axes.addItem(picture)
        self._axes.setRange(xRange=x_ends, yRange=(-0.5, len(rows) - 0.5), padding=0)

    def mark(self, x: float | None) -> None:
        self._marker.setVisible(x is not None)
        self._marker.setPos(x or 0.0)

    def _style(self, x_label: str, y_label: str, palette: QPalette) -> None:
        ink = palette.color(QPalette.ColorGroup.Active, QPalette.ColorRole.WindowText).name()
        self.setBackground(palette.color(QPalette.ColorGroup.Active, QPalette.ColorRole.Window))
        self._legend.setLabelTextColor(ink)
        self._marker.setPen(pg.mkPen(ink, style=Qt.PenStyle.DashLine))
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self._axes.getAxis(side)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(html.escape(label), color=ink)


def _whole_ticks(abscissas: list[np.ndarray]) -> list[list[tuple[float, str]]] | None:
    """Return ticks for a few numbered things, such as regions, or None for the automatic ones."""
    values = np.unique(np.concatenate([[], *abscissas]))
    is_counted = not (values % 1).any() and (np.diff(values) == 1).all()
    if not (is_counted and 0 < len(values) <= _MOST_WHOLE_TICKS):
        return None
    return [[(value, f"{value:g}") for value in values]]


def _shortened(name: str) -> str:
    """Keep both ends, since the layers of one scan differ only in how their names end."""
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[: _LONGEST_NAME // 3]}…{name[-2 * _LONGEST_NAME // 3 + 1 :]}"
