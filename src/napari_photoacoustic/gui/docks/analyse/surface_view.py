"""The skin's surface as it was found, drawn over a cross-section of the image."""

import numpy as np
from qtpy.QtCore import QRectF, Qt
from qtpy.QtWidgets import QSlider

from ....analysis.raster.surface import Surface
from ....model.image import Image
from ....model.units import MM
from ...viewer import contrast
from ...widgets.forms import Rows, side_by_side
from ...widgets.text import plain_label
from .three_views import INK

# isort: split
# pyqtgraph takes the Qt binding that is loaded already, and guesses if there is none.
import pyqtgraph as pg

# The skin is far fainter than the vessels below it.
_WHITE_AT = 0.4


class SurfaceView(Rows):
    """Depth points down. In a volume, ``slider`` moves the cross-section along y."""

    def __init__(self) -> None:
        super().__init__()
        self.surface: Surface | None = None
        self._values, self._limits = np.zeros((1, 1, 1)), (0.0, 1.0)
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground("black")
        canvas.setStyleSheet("padding: 0; border: none;")
        canvas.setFixedHeight(170)
        canvas.ci.setContentsMargins(2, 4, 8, 2)
        self._axes = canvas.addPlot(enableMenu=False)
        self._axes.invertY()
        # The wheel must go on scrolling the dock.
        self._axes.setMouseEnabled(x=False, y=False)
        self._axes.hideButtons()
        for axis in map(self._axes.getAxis, ("left", "bottom")):
            # Once an axis has a label, this call itself rescales its ticks.
            axis.enableAutoSIPrefix(False)
            axis.setTextPen(INK)
        self.picture = pg.ImageItem(axisOrder="row-major")
        self._axes.addItem(self.picture)
        self.line = self._axes.plot()
        self.verdict, self._reading = plain_label(), plain_label()
        self._reading.setFixedWidth(75)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.valueChanged.connect(self._draw)
        self._moving = side_by_side(self.slider, self._reading)
        self.rows.addRow(canvas)
        self.add_row("y", self._moving, "Where the volume is cut.")
        self.rows.addRow(self.verdict)

    def show_surface(self, image: Image, surface: Surface | None) -> None:
        self.surface = surface
        if surface is None:
            return
        grid, values = surface.grid, np.asarray(image.data[surface.frame])
        self._values = values if grid.ndim == 3 else values[:, None]
        self._limits = 0.0, _WHITE_AT * contrast.of_image(values)[1]
        for side, name in (("left", "z" if grid.ndim == 3 else "y"), ("bottom", "x")):
            self._axes.setLabel(side, f"{name} (mm)", color=INK)
        style = Qt.PenStyle.SolidLine if surface.is_clear else Qt.PenStyle.DashLine
        self.line.setPen(pg.mkPen("#ffd700" if surface.is_clear else "#ff5040", style=style))
        seen = (
            f"The line is the skin's surface, which shows in {surface.coverage:.0%} of the image."
        )
        self.verdict.setText(surface.caution or seen)
        self.show_row(self._moving, grid.ndim == 3)
        self.slider.setRange(0, self._values.shape[1] - 1)
        self.slider.setValue(self._values.shape[1] // 2)
        self._draw()

    def _draw(self) -> None:
        if self.surface is None:
            return
        grid, row = self.surface.grid, self.slider.value()
        spacing = np.array(grid.spacing) / MM.size
        low, size = np.array(grid.origin) / MM.size - spacing / 2, spacing * grid.shape
        box = QRectF(low[-1], low[0], size[-1], size[0])
        self.picture.setImage(np.nan_to_num(self._values[:, row]), levels=self._limits)
        self.picture.setRect(box)
        depth = np.atleast_2d(self.surface.depth)[row]
        self.line.setData(grid.coordinates[-1] / MM.size, depth / MM.size)
        self._axes.setRange(box, padding=0)
        if grid.ndim == 3:
            self._reading.setText(f"{MM.from_si(grid.coordinates[1][row]):z.2f} mm")
