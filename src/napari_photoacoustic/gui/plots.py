"""A small line plot in the colours of napari's theme."""

import html
from collections.abc import Mapping
from itertools import cycle

import numpy as np
from napari.settings import get_settings
from napari.utils.theme import get_theme
from numpy.typing import ArrayLike
from qtpy.QtCore import QRectF, QSize, Qt
from qtpy.QtWidgets import QVBoxLayout, QWidget

# isort: split
# pyqtgraph takes the Qt binding that is loaded already, and guesses if there is none.
import pyqtgraph as pg

# Told apart with any colour vision, on a dark or a light ground.
_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#b8a900", "#0072b2", "#999999")
_MOST_DOTS = 30
_LEGEND_COLUMNS = 2
_LONGEST_NAME = 24


class Plot(QWidget):
    """Named curves on one pair of axes. ``curves`` and ``marked`` hold what is shown."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self.marked: float | None = None
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setStyleSheet("padding: 0; border: none;")
        self._canvas.ci.setContentsMargins(2, 4, 8, 2)
        self._canvas.ci.setSpacing(0)
        self._axes = self._canvas.addPlot(row=0, col=0, enableMenu=False)
        # The wheel must go on scrolling the dock.
        self._axes.setMouseEnabled(x=False, y=False)
        self._axes.hideButtons()
        # Below the axes, where it hides no curve.
        self._legend = pg.LegendItem(colCount=_LEGEND_COLUMNS, verticalSpacing=-6, frame=False)
        self._canvas.addItem(self._legend, row=1, col=0)
        self._marker = pg.InfiniteLine(angle=90)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._canvas)
        self.setMinimumHeight(160)
        self.show_curves({}, "", "")

    def sizeHint(self) -> QSize:
        return QSize(280, self.minimumHeight())

    def show_curves(
        self, curves: Mapping[str, tuple[ArrayLike, ArrayLike]], x_label: str, y_label: str
    ) -> None:
        """Replace the curves, and remove the mark. A curve named "" stays out of the legend."""
        self.curves = {
            name: (np.asarray(x, dtype=float), np.asarray(y, dtype=float))
            for name, (x, y) in curves.items()
        }
        self.marked = None
        self._axes.clear()
        self._legend.clear()
        self._style(x_label, y_label)
        for (name, (x, y)), colour in zip(self.curves.items(), cycle(_COLOURS)):
            dots = {"symbol": "o", "symbolSize": 5, "symbolBrush": colour, "symbolPen": None}
            line = self._axes.plot(
                x, y, pen=colour, connect="finite", **(dots if len(x) <= _MOST_DOTS else {})
            )
            if name:
                # pyqtgraph takes every text for markup.
                self._legend.addItem(line, html.escape(_shortened(name)))
        self._legend.setVisible(any(self.curves))
        self._legend.setMaximumHeight(1000 if any(self.curves) else 0)
        self._axes.enableAutoRange()

    def show_behind(
        self, rows: np.ndarray, limits: tuple[float, float], x_ends: tuple[float, float]
    ) -> None:
        """Put a grey picture behind the curves, until they are replaced. y counts its rows."""
        picture = pg.ImageItem(rows, axisOrder="row-major", levels=limits, autoDownsample=True)
        picture.setRect(QRectF(x_ends[0], -0.5, x_ends[1] - x_ends[0], len(rows)))
        picture.setZValue(-1)
        for line in self._axes.listDataItems():
            line.setPen(_COLOURS[1], width=2)
        self._axes.addItem(picture)
        self._axes.setRange(xRange=x_ends, yRange=(-0.5, len(rows) - 0.5), padding=0)

    def mark(self, x: float | None) -> None:
        """Draw a vertical line at ``x`` in place of the last one, or none."""
        if self.marked is not None:
            self._axes.removeItem(self._marker)
        self.marked = x
        if x is not None:
            self._marker.setPos(x)
            self._axes.addItem(self._marker, ignoreBounds=True)

    def _style(self, x_label: str, y_label: str) -> None:
        theme = get_theme(get_settings().appearance.theme)
        ink = theme.text.as_hex()
        self._canvas.setBackground(theme.background.as_hex())
        self._legend.setLabelTextColor(ink)
        self._marker.setPen(pg.mkPen(ink, style=Qt.PenStyle.DashLine))
        for side, label in (("bottom", x_label), ("left", y_label)):
            axis = self._axes.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(html.escape(label), color=ink)


def _shortened(name: str) -> str:
    """Keep both ends, since the layers of one scan differ only in how their names end."""
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[: _LONGEST_NAME // 3]}…{name[-2 * _LONGEST_NAME // 3 + 1 :]}"
