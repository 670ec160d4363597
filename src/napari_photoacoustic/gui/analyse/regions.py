"""Measuring drawn or painted regions."""

from typing import Any

import napari
import numpy as np
from napari.layers import Labels, Layer, Shapes

from ...analysis.export import Table
from ...analysis.regions import Measurements, measure_regions
from ...model.errors import InputError
from ...model.image import Image
from ...model.progress import part
from ..fields import Choice, LayerChoice
from ..forms import Rows, side_by_side
from ..jobs import Job
from ..layer_images import as_image
from ..live import LiveResult
from ..panel import Finish, Work
from ..plots import Plot
from . import masks
from .gallery import show_alone
from .section import Section, button, choose_last, chosen, follow_newest, is_picture
from .table import TableView
from .world import current_frame, overlay_keywords

_NO_IMAGE = "There is no image to measure. Reconstruct a scan first."
_OUTSIDE = ("Everything outside the regions", None)
_STATISTICS = [("Mean", "mean"), ("Standard deviation", "std"), ("Contrast-to-noise", "cnr")]
_MOST_CURVES = 8
_MOST_BACKGROUNDS = 100


class RegionsSection(Section):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer, "Measure")
        self.measurements: Measurements | None = None
        self._measured: tuple[Layer, Image] | None = None
        self.image = LayerChoice(self.viewer, is_picture)
        self.regions = LayerChoice(self.viewer, _holds_regions)
        self.background = Choice([_OUTSIDE])
        self.draw_button = button("Draw shapes", "Add a Shapes layer on the image.", self.draw)
        self.paint_button = button("Paint labels", "Add a Labels layer on the image.", self.paint)
        form = Rows()
        form.add_row("Image", self.image.widget.native, "The layer whose values are measured.")
        form.add_row("Regions", self.regions.widget.native, "A Shapes or a Labels layer.")
        form.rows.addRow(side_by_side(self.draw_button, self.paint_button))
        form.add_row(
            "Background",
            self.background.widget.native,
            "Contrast-to-noise is a region's mean less this one's, over this one's spread.",
        )
        self.table, self.plot = TableView(most_rows=4), Plot()
        self.plot.setFixedHeight(175)
        self.statistic, self.along = Choice(_STATISTICS), Choice()
        self.export_button = button(
            "Save table…",
            "Write the whole table as CSV.",
            lambda: self.export(self.table.table, "regions.csv"),
        )
        self._results = Rows()
        self._results.rows.addRow(self.table)
        self._results.rows.addRow(self.export_button)
        self._results.add_row(
            "Plot",
            side_by_side(self.statistic.widget.native, self.along.widget.native),
            "What to plot, and against what. Other axes follow the sliders.",
        )
        self._results.rows.addRow(self.plot)
        self.add(form)
        self.add(self._results)
        self._results.hide()
        for choice in (self.image, self.regions):
            choose_last(choice)
        self._offer_backgrounds()
        self.regions.widget.changed.connect(self._offer_backgrounds)
        for control in (self.statistic, self.along):
            control.widget.changed.connect(self._plot)
        self.viewer.dims.events.point.connect(self._plot)
        self.viewer.layers.events.connect(self._on_drawing)

    def follow_layers(self) -> None:
        follow_newest(self.image, lambda layer: "result" not in layer.metadata)
        follow_newest(self.regions)
        self._offer_backgrounds()

    def draw(self) -> None:
        if image := self._canvas():
            layer = self.viewer.add_shapes(
                name="Regions",
                ndim=image.grid.ndim,
                edge_color="#ffd700",
                face_color="transparent",
                edge_width=max(image.grid.shape) / 250,
                metadata={"numbered": True},
                **overlay_keywords(image),
            )
            layer.mode = "add_ellipse"
            self.say(["Drag an ellipse around each region, then press Measure."])

    def paint(self) -> None:
        if image := self._canvas():
            layer = self.viewer.add_labels(
                np.zeros(image.grid.shape, np.uint8), name="Regions", **overlay_keywords(image)
            )
            layer.brush_size = max(max(image.grid.shape) // 25, 1)
            layer.n_edit_dimensions, layer.mode = image.grid.ndim, "paint"
            self.say(["Paint each region with a label of its own, then press Measure."])

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        layer = chosen(self.image, _NO_IMAGE)
        drawn = chosen(self.regions, "There are no regions. Press Draw shapes or Paint labels.")
        rasterise, background = masks.snapshot(drawn, layer), self.background.get()

        def work(job: Job) -> tuple[Image, Measurements, Table]:
            image = as_image(layer)
            regions = rasterise(image.grid, part(job.report, 0, 0.3))
            progress = part(job.report, 0.3, 1)
            measured = measure_regions(image, regions, background=background, progress=progress)
            return image, measured, measured.table

        def finish(result: tuple[Image, Measurements, Table], _: LiveResult) -> list[str]:
            image, measured, table = result
            self.measurements, self._measured = measured, (layer, image)
            lengths = image.data.shape[: len(image.axes)]
            single = [table.header[1 + i] for i, length in enumerate(lengths) if length == 1]
            self.table.show_table(table, hidden=(*single, "Pixels", "Minimum", "Maximum"))
            axes = [(f"by {a.name}", i) for i, a in enumerate(image.axes) if lengths[i] > 1]
            self.along.offer([*reversed(axes), ("by region", None)])
            self.along.set(self.along.values[0])
            self._offer_backgrounds(list(measured.regions) if isinstance(drawn, Labels) else None)
            self._plot()
            self.reveal(self._results)
            if drawn.metadata.get("numbered"):
                _number(drawn)
            empty = [name for name, region in measured.regions.items() if not region.pixels]
            return [
                f"Measured {layer.name!r} in {drawn.name!r}.",
                *(f"The region {name!r} holds no pixel of the image." for name in empty),
            ]

        return work, finish, layer

    def _canvas(self) -> Image | None:
        """Show the chosen image alone, and return it."""
        try:
            layer = chosen(self.image, _NO_IMAGE)
            image = as_image(layer)
        except InputError as error:
            self.say([str(error)])
            return None
        self.viewer.dims.ndisplay = 2
        show_alone(self.viewer, layer)
        return image

    def _on_drawing(self, event: Any) -> None:
        if event.type in ("data", "features", "paint"):
            self._offer_backgrounds()

    def _offer_backgrounds(self, found: object = None) -> None:
        layer = self.regions.get()
        if isinstance(layer, Labels):
            # Searching a volume at every stroke would make painting lag.
            names = [str(label) for label in range(1, 10)]
            if isinstance(found, list):
                names = found[:_MOST_BACKGROUNDS]
            elif self.background.get() is not None:
                names = [self.background.get(), *names]
        else:
            names = [] if layer is None else masks.region_names(layer)
        if [None, *names] != self.background.values:
            entries = ((f"Region {name}", name) for name in dict.fromkeys(names))
            self.background.offer([_OUTSIDE, *entries])

    def _plot(self, _: Any = None) -> None:
        if self.measurements is None or self._measured is None:
            return
        (layer, image), regions = self._measured, self.measurements.regions
        if layer not in self.viewer.layers:
            return
        frame: list[Any] = list(current_frame(self.viewer, layer, image))
        key, axis = self.statistic.get(), self.along.get()
        y_label = next(label for label, name in _STATISTICS if name == key)
        if axis is None:
            values = [getattr(region, key)[tuple(frame)] for region in regions.values()]
            numbers = np.arange(1, len(values) + 1)
            dots = {name: ([x], [y]) for name, x, y in zip(regions, numbers, values, strict=True)}
            curves = dots if len(dots) <= _MOST_CURVES else {"": (numbers, values)}
            self.plot.show_curves(curves, "Region, in the table's order", y_label)
            return
        frame[axis] = slice(None)
        x_label, x = self.measurements.coordinates(axis)
        shown = list(regions)[:_MOST_CURVES]
        if len(shown) < len(regions):
            y_label += f" (first {len(shown)} regions)"
        self.plot.show_curves(
            {name: (x, getattr(regions[name], key)[tuple(frame)]) for name in shown},
            x_label,
            y_label,
        )


def _holds_regions(layer: Layer) -> bool:
    return isinstance(layer, Shapes | Labels)


def _number(layer: Shapes) -> None:
    layer.text = {
        "string": {"array": masks.shape_names(layer), "default": ""},
        # Legible on both the black and the white of an image.
        "color": "#ff4fa3",
        "size": 12,
    }
