"""Measuring drawn or painted regions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import napari
import numpy as np
from napari.layers import Labels, Layer, Shapes
from qtpy.QtWidgets import QFileDialog, QLineEdit

from ....analysis.export import Table
from ....analysis.regions import Measurements, measure_regions
from ....analysis.time_courses.options import CourseOptions
from ....io.regions import SUFFIXES
from ....model.errors import InputError, collecting_warnings, warn
from ....model.image import Image
from ....model.progress import subprogress
from ...viewer import lineage
from ...viewer.coordinates import current_frame, world_unit
from ...viewer.layers import as_image, has_lengths
from ...viewer.record import plain_name, record_of, update_record
from ...viewer.results import LiveResult
from ...widgets.fields import Choice, LayerChoice
from ...widgets.forms import OptionsForm, Rows, side_by_side
from ...widgets.panel import ERROR_STYLE, Finish
from ...widgets.saving import ask_for_path
from ...widgets.text import warning_label
from ...widgets.worker import Job, Work
from . import drawn_regions, region_files
from .drawn_regions import as_plain, foreign_note, from_plain, is_drawn_by_hand, region_names
from .maps.kinds import is_placeholder, is_so2, total_for, with_recipe
from .maps.overlay import own_look
from .region_results import RegionResults, with_names_as_text
from .result_layers import owner_of, scan_name, show_alone
from .section import Section, button, choose_last, chosen, follow_newest, is_picture

_NO_IMAGE = "There is no image to measure. Reconstruct a scan first."
_NO_REGIONS = "There are no regions. Press Draw shapes or Paint labels."
_NO_WEIGHTS = "Its total haemoglobin is not open, so there is no weighted sO₂."
_OUTSIDE = ("Everything outside the regions", None)
_MOST_BACKGROUNDS = 100


class RegionsSection(Section):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer, "Measure")
        self.measurements: Measurements | None = None
        self._measured: tuple[Layer, Image] | None = None
        self._names: list[str] = []
        self._followed: str | None = None
        self.note = warning_label()
        self.image = LayerChoice(self.viewer, is_picture)
        self.regions = LayerChoice(self.viewer, _holds_regions)
        self.background = Choice([_OUTSIDE])
        self.draw_button = button("Draw shapes", "Add a Shapes layer on the image.", self.draw)
        self.paint_button = button("Paint labels", "Add a Labels layer on the image.", self.paint)
        self.load_button = button("Load…", "Open regions, also from ImageJ.", self._load_regions)
        self.save_button = button(
            "Save…", "Save the regions in mm, or for ImageJ.", self._save_regions
        )
        self.name_line, self.course = QLineEdit(), OptionsForm(CourseOptions)
        self.name_line.setPlaceholderText("such as tumour, then Enter")
        self.name_line.returnPressed.connect(lambda: self._report_on(self._name_shapes))
        form = Rows()
        form.add_row("Image", self.image.widget.native, "The layer whose values are measured.")
        form.add_row("Regions", self.regions.widget.native, "A Shapes or a Labels layer.")
        form.rows.addRow(self.note)
        form.rows.addRow(
            side_by_side(self.draw_button, self.paint_button, self.load_button, self.save_button)
        )
        form.add_row("Name", self.name_line, "For the selected shapes, or else the newest.")
        form.add_row(
            "Background",
            self.background.widget.native,
            "Contrast-to-noise is a region's mean less this one's, over this one's spread.",
        )
        self.export_button = button("Save table…", "Write the whole table as CSV.", self._export)
        self.curves_button = button("Save curves…", "Write the plot as CSV.", self._export_curves)
        results = self._results = RegionResults(self.export_button, self.curves_button)
        self.table, self.plot = results.table, results.plot
        self.statistic, self.along = results.statistic, results.along
        self.add(form)
        self.add(self.course)
        self.add(self.origin)
        self.add(self._results)
        for choice in (self.image, self.regions):
            choose_last(choice)
        self._offer_backgrounds()
        self.regions.widget.changed.connect(self._offer_backgrounds)
        self.course.edited.connect(self.follow_results)
        self.viewer.dims.events.point.connect(self._plot)
        self.viewer.layers.events.connect(self._on_drawing)
        self.image.widget.changed.connect(self._follow_image)
        for control in (self.image, self.regions, self.background):
            control.widget.changed.connect(self.follow_results)
        self._follow_image()
        self.follow_results()

    def controls(self) -> dict[str, Any]:
        names = "image", "regions", "background", "course", "statistic"
        return {name: getattr(self, name) for name in names}

    def state(self) -> dict[str, Any]:
        """Also give every layer of ``regions``, as `as_plain` does."""
        image = self.image.get()
        drawn = [
            as_plain(layer, layer if has_lengths(layer) else image)
            for layer in self.regions.values
            if is_drawn_by_hand(layer) and (has_lengths(layer) or (image and has_lengths(image)))
        ]
        return super().state() | {"regions": drawn}

    def restore(self, given: Mapping[str, Any]) -> list[str]:
        """Also add the layers of regions, in place of any that are open with the same id."""
        try:
            drawn = [from_plain(plain) for plain in given.get("regions", ())]
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise InputError(f"The saved regions are damaged ({error!r}).") from error
        for layer in drawn:
            if old := lineage.layer_with_id(self.viewer, str(record_of(layer).layer_id)):
                self.viewer.layers.remove(old)
            self.viewer.add_layer(layer)
        return super().restore(given)

    def choose(self, choices: Mapping[str, Any]) -> list[str]:
        missing = super().choose(choices)
        # Only the first labels are offered until a layer has been measured.
        if "background" in missing and isinstance(self.regions.get(), Labels):
            self._offer_backgrounds([str(choices["background"])])
            return super().choose(choices)
        return missing

    def follow_layers(self) -> None:
        follow_newest(self.image, lambda layer: not record_of(layer).compared)
        follow_newest(self.regions, is_drawn_by_hand)
        self._follow_image()
        self._offer_backgrounds()

    def follow_results(self) -> None:
        made = self.latest if self.is_of_chosen("image", "regions") else None
        self.show_origin(made, lambda image, regions, *_: f"Measured {image} in {regions}.")
        if made is None and not self._results.isHidden():
            # Its report and warnings are not about what is chosen either.
            self.clear_report()
        self._results.setVisible(made is not None)
        for each in (self.export_button, self.curves_button):
            each.setEnabled(made is not None and not self.why_stale())
        self.note.setText(foreign_note(self.viewer, self.regions.get(), self.image.get()))
        self.note.setVisible(bool(self.note.text()))

    def why_stale(self) -> str:
        if (reason := super().why_stale()) or self.latest is None:
            return reason
        if not self.is_of_chosen("image", "regions"):
            return "Another image or other regions are chosen."
        if region_names(self.regions.get()) != self._names:
            return "The regions' names changed."
        if not self.is_of_chosen("course"):
            return "The baseline or the frame interval changed."
        return "" if self.is_of_chosen("background") else "Another background is chosen."

    def repeat(self, key: str | None = None) -> None:
        if key is None:
            self.run()
        else:
            super().repeat(key)

    def _follow_image(self) -> None:
        """Turn to the regions that were drawn for the image's scan, when that scan changes."""
        image = self.image.get()
        if image is None or self._followed == owner_of(image):
            return
        self._followed = owner_of(image)
        own = [each for each in self.regions.values if record_of(each).scan_id == self._followed]
        if own := list(filter(is_drawn_by_hand, own)):
            self.regions.set(own[-1])

    def _bring_up(self, drawn: Layer, image: Layer) -> list[str]:
        """Show the regions on the image, and say so if they could not be seen."""
        layers = self.viewer.layers
        above = layers[layers.index(drawn) + 1 :]
        is_seen = drawn.visible and not any(each.visible and is_picture(each) for each in above)
        if not (is_seen and image.visible):
            show_alone(self.viewer, image)
        drawn.visible = True
        if is_seen:
            return []
        layers.move(layers.index(drawn), len(layers))
        return ["The regions were hidden, and are now shown on the image."]

    def _export(self) -> None:
        if self._measured is not None and (table := self.table.table) is not None:
            self.export(with_names_as_text(table), f"{plain_name(self._measured[0])} regions.csv")

    def _export_curves(self) -> None:
        if self._measured is None or self._results.curves is None:
            self.say(["The plot has no curves. Plot a measure by time, frame or wavelength."])
        else:
            self.export(self._results.curves, f"{plain_name(self._measured[0])} curves.csv")

    def _load_regions(self) -> None:
        def load() -> list[str]:
            layer = chosen(self.image, _NO_IMAGE)
            path, _ = QFileDialog.getOpenFileName(self.native, "Regions", "", region_files.OPENED)
            return region_files.load(self.viewer, path, layer) if path and self._canvas() else []

        self._report_on(load)

    def _save_regions(self) -> None:
        def save() -> list[str]:
            layer, drawn = chosen(self.image, _NO_IMAGE), chosen(self.regions, _NO_REGIONS)
            name = scan_name(self.viewer, layer) + SUFFIXES[0]
            path = ask_for_path(self.native, name, region_files.KINDS)
            return region_files.save(path, drawn, layer) if path else []

        self._report_on(save)

    def _name_shapes(self) -> list[str]:
        layer, name = self.regions.get(), self.name_line.text().strip()
        if not isinstance(layer, Shapes) or not layer.nshapes:
            raise InputError("Draw a shape first. Painted labels go by their numbers.")
        named = set(layer.selected_data) or {layer.nshapes - 1}
        known = dict(enumerate(layer.features.get("name", ())))
        names = [name if i in named else known.get(i, "") for i in range(layer.nshapes)]
        drawn_regions.set_names(layer, names)
        self.name_line.clear()
        return [f"The regions are {', '.join(region_names(layer))}."]

    def _report_on(self, action: Callable[[], list[str]]) -> None:
        try:
            with collecting_warnings() as found:
                lines = action()
            self.say([*(f"Warning: {text}" for text in found), *lines])
        except InputError as error:
            self.say([str(error)], ERROR_STYLE)

    def draw(self) -> None:
        if self._canvas():
            drawn_regions.add_shapes(self.viewer, self.image.get(), "Regions").mode = "add_ellipse"
            self.say(["Drag an ellipse around each region and name it. Then press Measure."])

    def paint(self) -> None:
        if image := self._canvas():
            empty = np.zeros(image.grid.shape, np.uint8)
            drawn_regions.add_labels(self.viewer, self.image.get(), empty).mode = "paint"
            self.say(["Paint each region with a label of its own, then press Measure."])

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        layer = chosen(self.image, _NO_IMAGE)
        drawn, total = chosen(self.regions, _NO_REGIONS), total_for(self.viewer, layer)
        rasterise, background = drawn_regions.snapshot(drawn, layer), self.background.get()
        course = CourseOptions.parse("the time course", self.course.values())
        inputs = (each for each in (layer, drawn, total) if each is not None)
        made = self.made_from(lineage.snapshot(self.viewer, *inputs))
        foreign, names = foreign_note(self.viewer, drawn, layer), region_names(drawn)
        scan = scan_name(self.viewer, layer)

        def work(job: Job) -> tuple[Image, Measurements, Table]:
            if foreign:
                warn(foreign)
            image = course.stamped(with_recipe(layer))
            # The baseline stays in the form while a single image is measured.
            has_frames = any(axis.name == "frame" or axis.unit == "s" for axis in image.axes)
            measured = measure_regions(
                image,
                rasterise(image.grid, subprogress(job.report, 0, 0.3)),
                background=background,
                weights=None if total is None else as_image(total),
                baseline=course.period if has_frames else None,
                progress=subprogress(job.report, 0.3, 1),
            )
            measured = replace(measured, quantity=replace(measured.quantity, scan=scan))
            return image, measured, _table(measured, image)

        def finish(result: tuple[Image, Measurements, Table], _: LiveResult) -> list[str]:
            image, measured, table = result
            self.measurements, self._measured = measured, (layer, image)
            self._results.show_measured(measured, table, current_frame(self.viewer, layer, image))
            self._offer_backgrounds(list(measured.regions) if isinstance(drawn, Labels) else None)
            self._names, shown = names, list[str]()
            if drawn in self.viewer.layers:
                shown = self._bring_up(drawn, layer)
            if record_of(drawn).scan_id is None:
                update_record(drawn, scan_id=owner_of(layer))
            self.remember(made)
            if self.is_of_chosen("image", "regions"):
                self.reveal(self.origin)
            if record_of(drawn).numbered:
                drawn_regions.write_names(drawn)
            empty = [name for name, region in measured.regions.items() if not region.pixels]
            return [
                f"Measured {plain_name(layer)!r} in {drawn.name!r}.",
                *shown,
                *[_NO_WEIGHTS] * (is_so2(layer) and total is None),
                *(f"The region {name!r} holds no pixel of the image." for name in empty),
            ]

        return work, finish, layer

    def _canvas(self) -> Image | None:
        """Show the chosen image alone, or leave it over its anatomy, and return it."""
        try:
            layer = chosen(self.image, _NO_IMAGE)
            image = as_image(layer)
        except InputError as error:
            self.say([str(error)])
            return None
        self.viewer.dims.ndisplay = 2
        if self.viewer.canvas.grid.enabled or not own_look(layer):
            show_alone(self.viewer, layer)
        if image.grid.ndim == 3:
            # napari cannot draw halfway between two planes, where a finer layer may put the slider.
            dims, unit = self.viewer.dims, world_unit(self.viewer, layer)
            for axis, levels in enumerate(image.grid.coordinates, start=dims.ndim - 3):
                dims.set_point(axis, levels[abs(levels / unit - dims.point[axis]).argmin()] / unit)
        return image

    def _on_drawing(self, event: Any) -> None:
        if event.type == "data" and getattr(event, "action", "") == "adding":
            # napari would give a new shape the name of the last one, and so join the two.
            for layer in event.sources:
                is_ours = isinstance(layer, Shapes) and record_of(layer).numbered
                if is_ours and "name" in layer.features:
                    layer.feature_defaults = layer.feature_defaults.assign(name="")
        elif event.type in ("data", "features", "paint"):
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
        if self._measured is not None and self._measured[0] in self.viewer.layers:
            self._results.show_frame(current_frame(self.viewer, *self._measured))


def _holds_regions(layer: Layer) -> bool:
    return isinstance(layer, Shapes | Labels)


def _table(measured: Measurements, image: Image) -> Table:
    """Return the table, without a column of wavelengths for a map that has none."""
    table = measured.table
    unused = {1 + i for i, axis in enumerate(image.axes) if is_placeholder(image, axis)}
    header, *rows = (
        tuple(cell for i, cell in enumerate(row) if i not in unused)
        for row in (table.header, *table.rows)
    )
    return Table(tuple(map(str, header)), tuple(rows))
