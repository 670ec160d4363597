"""Measuring drawn or painted regions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Labels, Layer, Shapes

from ....analysis.export import Table
from ....analysis.regions import Measurements, measure_regions
from ....model.errors import InputError
from ....model.grid import Grid
from ....model.image import Image
from ....model.progress import Progress, subprogress
from ...viewer.coordinates import current_frame, overlay_keywords, to_metres
from ...viewer.layers import as_image
from ...viewer.record import record_of, update_record
from ...viewer.results import LiveResult
from ...widgets.fields import Choice, LayerChoice
from ...widgets.forms import Rows, side_by_side
from ...widgets.panel import Finish
from ...widgets.plot import Plot
from ...widgets.table import TableView
from ...widgets.worker import Job, Work
from .result_layers import show_alone
from .section import Section, button, choose_last, chosen, follow_newest, is_picture

Masks = dict[str, np.ndarray]

_WITH_AREA = ("rectangle", "ellipse", "polygon")
_NO_IMAGE = "There is no image to measure. Reconstruct a scan first."
_OUTSIDE = ("Everything outside the regions", None)
_STATISTICS = [("Mean", "mean"), ("Standard deviation", "std"), ("Contrast-to-noise", "cnr")]
_MOST_CURVES = 8
_MOST_BACKGROUNDS = 100


def snapshot(layer: Layer, image: Layer) -> Callable[[Grid, Progress], Masks | np.ndarray]:
    """Copy what is drawn now. Return what turns it into regions, on any thread."""
    matrix, offset = to_metres(layer, image)
    if isinstance(layer, Labels):
        painted = np.array(layer.data[0] if layer.multiscale else layer.data)
        return partial(_labels, painted, matrix, offset)
    shapes = [
        (name, kind, corners @ matrix + offset)
        for name, kind, corners in zip(
            shape_names(layer), layer.shape_type, layer.data, strict=True
        )
        if kind in _WITH_AREA
    ]
    if not shapes:
        raise InputError(
            f"The layer {layer.name!r} has no regions. Draw a rectangle, an ellipse or a polygon."
        )
    return partial(_shapes, shapes)


def region_names(layer: Layer) -> list[str]:
    """Return the names that a Shapes layer's regions will have."""
    if not isinstance(layer, Shapes):
        return []
    pairs = zip(shape_names(layer), layer.shape_type, strict=False)
    return list(dict.fromkeys(name for name, kind in pairs if kind in _WITH_AREA))


def shape_names(layer: Shapes) -> list[str]:
    """Return each shape's feature ``name``, or else its number."""
    given = dict(enumerate(layer.features.get("name", ())))
    names = (given.get(i) for i in range(layer.nshapes))
    return [name if isinstance(name, str) and name else str(i) for i, name in enumerate(names, 1)]


def _shapes(shapes: list[tuple[str, str, np.ndarray]], grid: Grid, progress: Progress) -> Masks:
    masks: Masks = {}
    for done, (name, kind, corners) in enumerate(shapes, start=1):
        # Shapes of one name, such as outlines on successive planes, are one region.
        masks[name] = masks.get(name, False) | _shape(name, kind, corners, grid)
        progress(done / len(shapes))
    return masks


def _shape(name: str, kind: str, corners: np.ndarray, grid: Grid) -> np.ndarray:
    """Return a shape's pixels: in its own plane of a volume, or in all if it has no z."""
    count = min(corners.shape[1], grid.ndim)
    first, spacing = grid.origin[-count:], grid.spacing[-count:]
    corners = (corners[:, -count:] - first) / spacing
    spanned = np.ptp(corners, axis=0) > 1e-3
    if spanned.sum() > 2:
        raise InputError(f"The shape {name!r} is tilted. Draw it within one plane.")
    if spanned.sum() < 2:
        return np.zeros(grid.shape, bool)
    indices = np.ogrid[tuple(map(slice, grid.shape[-count:]))]
    u, v = (indices[axis] for axis in np.flatnonzero(spanned))
    inside = (_in_ellipse if kind == "ellipse" else _in_polygon)(u, v, corners[:, spanned])
    for axis in np.flatnonzero(~spanned):
        inside = inside & (indices[axis] == round(corners[0, axis]))
    return np.broadcast_to(inside, grid.shape)


def _in_ellipse(u: np.ndarray, v: np.ndarray, box: np.ndarray) -> np.ndarray:
    to_circle = np.linalg.pinv(np.array([box[1] - box[0], box[2] - box[1]]).T / 2)
    middle = box.mean(axis=0)
    x, y = (a * (u - middle[0]) + b * (v - middle[1]) for a, b in to_circle)
    return x**2 + y**2 <= 1


def _in_polygon(u: np.ndarray, v: np.ndarray, corners: np.ndarray) -> np.ndarray:
    inside = np.zeros(np.broadcast_shapes(u.shape, v.shape), bool)
    for (u0, v0), (u1, v1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if u0 != u1:
            inside ^= ((u0 > u) != (u1 > u)) & (v < v0 + (u - u0) * (v1 - v0) / (u1 - u0))
    return inside


def _labels(
    painted: np.ndarray, matrix: np.ndarray, offset: np.ndarray, grid: Grid, progress: Progress
) -> np.ndarray:
    """Return the label under each pixel's centre. What is painted on one frame holds for all."""
    count = min(painted.ndim, grid.ndim)
    painted = _merged(painted.reshape(-1, *painted.shape[-count:]))
    inverse, offset = np.linalg.inv(matrix[-count:, -count:]), offset[-count:]
    labels = np.zeros(grid.shape[-count:], painted.dtype)
    slowest, *others = grid.coordinates[-count:]
    for number, level in enumerate(slowest):
        centres = np.stack(np.meshgrid([level], *others, indexing="ij"), axis=-1)[0]
        index = np.floor((centres - offset) @ inverse + 0.5).astype(int)
        within = ((index >= 0) & (index < painted.shape)).all(axis=-1)
        labels[number][within] = painted[tuple(index[within].T)]
        progress((number + 1) / len(slowest))
    return np.broadcast_to(labels, grid.shape)


def _merged(frames: np.ndarray) -> np.ndarray:
    merged = frames.max(axis=0)
    if len(frames) > 1 and ((frames != 0) & (frames != merged)).any():
        raise InputError(
            "A pixel has different labels in different frames, but regions hold for all frames. "
            "Paint on one frame only."
        )
    return merged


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
        follow_newest(self.image, lambda layer: not record_of(layer).compared)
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
                **overlay_keywords(image),
            )
            update_record(layer, numbered=True)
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
        rasterise, background = snapshot(drawn, layer), self.background.get()

        def work(job: Job) -> tuple[Image, Measurements, Table]:
            image = as_image(layer)
            regions = rasterise(image.grid, subprogress(job.report, 0, 0.3))
            progress = subprogress(job.report, 0.3, 1)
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
            if record_of(drawn).numbered:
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
            names = [] if layer is None else region_names(layer)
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
        "string": {"array": shape_names(layer), "default": ""},
        # Legible on both the black and the white of an image.
        "color": "#ff4fa3",
        "size": 12,
    }
