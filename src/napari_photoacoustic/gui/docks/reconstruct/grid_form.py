"""Choosing the pixels: automatically, by extent and size, or by drawing a region on the image."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QPushButton

from ....model.errors import InputError
from ....model.grid import Grid, Span, corners, has_square_pixels, with_blur_of
from ....model.options import Options, option
from ....model.units import MM
from ...viewer.coordinates import top_image
from ...viewer.scan_settings import ScanSettings
from ...widgets.forms import OptionsForm
from ...widgets.text import tooltip

_Extent = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class GridOptions(Options):
    automatic: bool = option(True, help="Choose a field of view and a pixel size from the scan.")
    x: tuple[float | None, float | None] = option(
        (-0.01, 0.01), label="x", help="The first and last pixel centres.", unit=MM
    )
    y: tuple[float | None, float | None] = option(
        (-0.01, 0.01), label="y", help="The first and last pixel centres.", unit=MM
    )
    z: tuple[float | None, float | None] | None = option(
        None,
        label="z",
        help="Give both ends for a volume, or the same value twice for one plane of it.",
        unit=MM,
        unset="2D",
    )
    pixel_size: float = option(
        1e-4,
        help="The shortest side. Pixels are square, unless the grid started from had others.",
        unit=MM,
    )
    blur: float | None = option(
        None,
        help="Show the mean within about this distance of each pixel's centre, so that detail "
        "finer than the pixels is not missed.",
        unit=MM,
        unset="none",
    )


class GridForm(OptionsForm):
    """``suggest`` returns the grid to start from when Automatic is switched off."""

    fields_shown: tuple[str, ...] = ("grid",)

    def __init__(self, suggest: Callable[[], Grid | None]) -> None:
        super().__init__(GridOptions)
        self._filling = False
        self._suggest = suggest
        self._filled: tuple[dict[str, Any], Grid] | None = None
        self._stretch: dict[str, float] = {}
        self.fields["automatic"].widget.changed.connect(self._switch)
        self._switch()

    def announce(self) -> None:
        if not self._filling:
            super().announce()

    def show_settings(self, settings: ScanSettings, sinogram: Layer | None) -> None:
        if settings.grid is not None:
            self.use(settings.grid)
            return
        # The greyed numbers would be another scan's.
        self._filled, self._stretch = None, {}
        self.show_values({})

    def entered(self, settings: ScanSettings) -> ScanSettings:
        return replace(settings, grid=self.grid())

    def grid(self) -> Grid | None:
        if self.fields["automatic"].get():
            return None
        values = self._measures()
        if self._filled and self._filled[0] == values:
            return self._filled[1]
        pixel = values["pixel_size"]
        if pixel <= 0:
            raise InputError(f"The pixel size must be above zero, not {MM.format(pixel)}.")
        sizes = {name: pixel * self._stretch.get(name, 1.0) for name in "xyz" if values[name]}
        spans = (_span(name, values[name], size) for name, size in sizes.items())
        return Grid(*spans, blur=values["blur"] or 0.0)

    def fill(self, grid: Grid) -> None:
        """Show a grid. With Automatic off, exactly that is given until a field is changed."""
        self._filling = True
        self.fields["z"].set(None)
        for name, (first, last, _) in zip("xyz", grid.spans, strict=False):
            self.fields[name].set((first, last))
        self.fields["pixel_size"].set(min(grid.spacing))
        self.fields["blur"].set(grid.blur or None)
        sides = {} if has_square_pixels(grid) else zip("xyz", grid.spacing[::-1], strict=False)
        self._stretch = {name: side / min(grid.spacing) for name, side in dict(sides).items()}
        self._filled = self._measures(), grid
        self._filling = False
        self.announce()

    def use(self, grid: Grid) -> None:
        """Switch Automatic off, and give exactly this grid until a field is changed."""
        with self.fields["automatic"].widget.changed.blocked():
            self.fields["automatic"].set(False)
        self._enable()
        self.fill(grid)

    def _measures(self) -> dict[str, Any]:
        return {name: value for name, value in self.values().items() if name != "automatic"}

    def _enable(self) -> None:
        automatic = self.fields["automatic"].get()
        for name, field in self.fields.items():
            field.widget.enabled = name == "automatic" or not automatic

    def _switch(self) -> None:
        self._enable()
        if not self.fields["automatic"].get() and (grid := self._suggest()):
            self.fill(grid)


def _span(name: str, extent: _Extent, pixel: float) -> Span:
    """Return pixels of exactly this size from the first centre, ending nearest to the last."""
    first, last = extent
    if first is None or last is None or first > last:
        raise InputError(f"The grid needs both ends of {name}, the lower one first.")
    steps = (last - first) / pixel
    if not math.isfinite(steps) or steps > 1e9:
        raise InputError(f"Pixels of {MM.format(pixel)} are far too many. Use larger ones.")
    end = first + round(steps) * pixel
    return first, last if round(steps) and abs(end - last) < 1e-6 * pixel else end, round(steps) + 1


class RegionButton(QPushButton):
    """While down, waits for one rectangle, and then emits its grid as ``chosen``.

    ``show_scan`` puts the image to draw on on top.
    """

    chosen = Signal(object)
    said = Signal(str)

    def __init__(self, viewer: ViewerModel, show_scan: Callable[[], object]) -> None:
        super().__init__("Draw a region")
        self.setToolTip(tooltip("Drag a rectangle on the image to reconstruct just that, finer."))
        self.setCheckable(True)
        self._viewer, self._show_scan = viewer, show_scan
        self.layer: Shapes | None = None
        self._ends: list[Any] | None = None
        # The layer has to outlast the mouse event that ends the rectangle.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._conclude)
        self.toggled.connect(self._switch)

    def refresh(self) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self.setChecked(False)

    def _switch(self, on: bool) -> None:
        self.setText("Stop drawing" if on else "Draw a region")
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)
        if not on:
            return
        self._show_scan()
        if (top := top_image(self._viewer)) is None:
            self.setChecked(False)
            self.said.emit("There is no image to draw on. Click Reconstruct first.")
            return
        self._grid = grid = top[1]
        self._viewer.dims.ndisplay = 2
        layer = Shapes(
            ndim=grid.ndim,
            name="Region to reconstruct",
            # napari cuts a rectangle's slice down to a whole number, and fails if that moves it by
            # a half or more. With the data in metres, it never does.
            scale=(1 / MM.size,) * grid.ndim,
            units=("mm",) * grid.ndim,
            axis_labels=("z", "y", "x")[-grid.ndim :],
            edge_color="#e69f00",
            face_color="transparent",
            edge_width=np.ptp(corners(grid), axis=0).max() / 300,
        )
        self._viewer.add_layer(layer)
        layer.mode = "add_rectangle"
        layer.events.data.connect(self._on_data)
        layer.mouse_drag_callbacks.append(self._on_drag)
        self._ends = None
        self.layer = layer
        self.said.emit("Drag a rectangle on the image.")

    def _on_drag(self, layer: Shapes, event: Any) -> Iterator[None]:
        """Note where the drag ends. A busy napari drops moves, and its rectangle falls short."""
        start = layer.world_to_data(event.position)
        yield
        while event.type == "mouse_move":
            yield
        # With Shift, napari draws a square, which does not end at the pointer.
        if "Shift" not in event.modifiers:
            self._ends = [start, layer.world_to_data(event.position)]

    def _on_data(self, event: Any) -> None:
        if event.action == "added":
            self._timer.start(0)

    def _conclude(self) -> None:
        if self.layer is None or not self.layer.data:
            return
        vertices = np.array(self._ends or self.layer.data[-1], dtype=float)[:, ::-1]
        self.setChecked(False)
        try:
            self.chosen.emit(region_grid(self._grid, vertices))
        except InputError as error:
            self.said.emit(str(error))


def region_grid(whole: Grid, vertices: np.ndarray) -> Grid:
    """Return the box of a flat shape, with as many pixels along it as ``whole`` has.

    In a volume, the box is as deep as the shape's shorter side, and ends where the volume does.
    """
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    shorter, longer = np.sort(high - low)[-2:]
    if shorter < 2 * min(whole.spacing):
        raise InputError("That region is under two pixels wide. Drag a larger rectangle.")
    if whole.ndim == 3:
        axis, (first, last) = int((high - low).argmin()), corners(whole)
        ends = low[axis] + np.array([-shorter, shorter]) / 2
        low[axis], high[axis] = ends.clip(first[axis], last[axis])
    # Round numbers, since the Grid form shows them.
    pixel = float(f"{min(longer / (max(whole.shape) - 1), min(whole.spacing)):.2g}")
    starts = np.where(high > low, np.round(low / pixel) * pixel, low).tolist()
    steps = np.round((high - low) / pixel).astype(int).tolist()
    spans = ((at, at + n * pixel, n + 1) for at, n in zip(starts, steps, strict=True))
    return with_blur_of(whole, Grid(*spans))
