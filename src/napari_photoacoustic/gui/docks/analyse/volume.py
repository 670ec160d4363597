"""Slices and projections of a volume."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from ....analysis.figures.looks import depth_axis
from ....analysis.projections import DepthProjection, depth_projection
from ....model.errors import InputError
from ....model.image import Image
from ....model.progress import subprogress
from ....model.units import MM
from ...viewer import layers, lineage
from ...viewer.coordinates import current_frame, world_unit
from ...viewer.layers import as_image
from ...viewer.record import image_of, plain_name, record_of
from ...viewer.results import LiveResult
from ...widgets.fields import Choice, LayerChoice
from ...widgets.forms import Rows, side_by_side
from ...widgets.panel import Finish
from ...widgets.text import plain_label
from ...widgets.worker import Job, Work
from .result_layers import Gallery, depth_colours, frame_words, owner_of, show_alone
from .section import Section, button, choose_last, chosen, follow_newest, is_picture
from .state import Made
from .three_views import SliceWindow

_AXES = "zyx"
_MODES = [
    ("Orthogonal slices", "slices"),
    ("Maximum projections", "maximum"),
    ("Projections coloured by depth", "depth"),
]


@dataclass(frozen=True)
class _Explored:
    layer: Layer
    image: Image
    projections: list[DepthProjection]
    made: Made


class VolumeSection(Section):
    """``sliders`` hold the chosen voxel, as (z, y, x)."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(viewer, "Show three views")
        self.window: SliceWindow | None = None
        self.gallery = Gallery(self.viewer, "volume")
        self._explored: _Explored | None = None
        self._wanted: list[float] | None = None
        self.image, self.mode = LayerChoice(self.viewer, _is_volume), Choice(_MODES)
        form = Rows()
        form.add_row("Volume", self.image.widget.native, "A 3D image.")
        form.add_row("Show", self.mode.widget.native, "What the views along z, y and x show.")
        self.sliders = [QSlider(Qt.Orientation.Horizontal) for _ in _AXES]
        self._readings = [plain_label() for _ in _AXES]
        self._controls = Rows()
        for axis in (2, 1, 0):
            self._readings[axis].setFixedWidth(75)
            row = side_by_side(self.sliders[axis], self._readings[axis])
            self._controls.add_row(_AXES[axis], row, "The point at which the slices cross.")
            self.sliders[axis].valueChanged.connect(self._moved)
        self.layer_button = button(
            "Add the projection along z as a layer",
            "The maximum, or its colours if those are shown, for the current frame.",
            self.add_projection,
        )
        self._controls.rows.addRow(self.layer_button)
        self._controls.setEnabled(False)
        self.add(form)
        self.add(self.origin)
        self.add(self._controls)
        choose_last(self.image)
        self.mode.widget.changed.connect(self._draw)
        self.image.widget.changed.connect(self.follow_results)
        self.viewer.dims.events.point.connect(self._follow_sliders)
        self.viewer.layers.events.connect(self._on_layer)

    @property
    def voxel(self) -> tuple[int, ...]:
        return tuple(slider.value() for slider in self.sliders)

    def controls(self) -> dict[str, Any]:
        return {"image": self.image, "mode": self.mode}

    def state(self) -> dict[str, Any]:
        """Also give the ``point`` at which the views cross, as (z, y, x) in mm."""
        point = self._point(self._explored.image) if self._explored else self._wanted
        return super().state() | {"point": point and [MM.from_si(value) for value in point]}

    def restore(self, given: Mapping[str, Any]) -> list[str]:
        self._forget()
        missing, point = super().restore(given), given.get("point")
        self._wanted = point and [MM.to_si(float(value)) for value in point]
        return missing

    def follow_layers(self) -> None:
        follow_newest(self.image, lambda layer: not record_of(layer).compared)

    def follow_results(self) -> None:
        if (explored := self._explored) is None or self.window is None:
            return
        layer = explored.layer
        then, now = explored.made.inputs, lineage.snapshot(self.viewer, layer)
        if (
            layer not in self.viewer.layers
            or then.sources[0].fingerprint != now.sources[0].fingerprint
        ):
            self._forget()
            return
        self.show_origin(explored.made, lambda volume: f"The views show {volume}.")
        self.window.setWindowTitle(layer.name)
        self.window.warning.setText(self.origin.warning.text())
        self.window.warning.setVisible(bool(self.origin.warning.text()))

    def left_dock(self) -> None:
        self._forget()

    def prepare(self) -> tuple[Work, Finish, Layer | None]:
        layer = chosen(self.image, "There is no volume. Reconstruct a scan from a 3D array first.")
        made = self.made_from(lineage.snapshot(self.viewer, layer))

        def work(job: Job) -> _Explored:
            image = as_image(layer)
            if image.grid.ndim != 3:
                raise InputError(f"{layer.name!r} is flat. Choose a 3D image.")
            projections = [
                depth_projection(image, axis, progress=subprogress(job.report, i / 3, (i + 1) / 3))
                for i, axis in enumerate(_AXES)
            ]
            return _Explored(layer, image, projections, made)

        return work, self._explore, layer

    def add_projection(self) -> None:
        if (explored := self._explored) is None:
            return
        source, along_z = explored.layer, explored.projections[0]
        frame = current_frame(self.viewer, source, explored.image)
        y_axis, owner = record_of(source).y_axis, owner_of(source)
        of = plain_name(source) + frame_words(explored.image, frame)
        if coloured := self.mode.get() == "depth":
            content = depth_colours(along_z, frame, "z", of, y_axis)
        else:
            flat = Image(along_z.maximum.data[frame], along_z.maximum.grid)
            content = layers.picture(flat, f"{of} maximum", y_axis)
        group = f"{'depth' if coloured else 'maximum'} {owner}"
        added = self.gallery.replace(group, [content], explored.made.inputs, owner)
        self.viewer.dims.ndisplay = 2
        self.gallery.show(added)

    def _explore(self, explored: _Explored, _: LiveResult) -> list[str]:
        self._explored = None
        if self.window is None:
            self.window = SliceWindow(self.native)
            self.window.moved.connect(self._point_at)
        frame, along_z = (
            current_frame(self.viewer, explored.layer, explored.image),
            explored.projections[0],
        )
        brightest = np.nan_to_num(along_z.maximum.data[frame], nan=-np.inf)
        y, x = np.unravel_index(brightest.argmax(), brightest.shape)
        z = abs(explored.image.grid.coordinates[0] - along_z.depth.data[frame][y, x]).argmin()
        for slider, count, at in zip(
            self.sliders, explored.image.grid.shape, (z, y, x), strict=True
        ):
            slider.setRange(0, count - 1)
            slider.setValue(int(at))
        show_alone(self.viewer, explored.layer)
        self._explored = explored
        self._controls.setEnabled(True)
        wanted, self._wanted = self._wanted, None
        for axis, coordinate in enumerate(wanted or ()):
            self._point_at(axis, coordinate)
        self._moved()
        self.window.show()
        self.window.raise_()
        self.remember(explored.made)
        start = "" if wanted else "The views cross at the brightest point. "
        return [f"{start}Click in a view, or drag its lines."]

    def _forget(self) -> None:
        self._explored = self.latest = None
        self.results.clear()
        self.show_origin(None, str)
        self._controls.setEnabled(False)
        for label in self._readings:
            label.clear()
        if self.window is not None:
            self.window.hide()

    def _on_layer(self, event: Any) -> None:
        if self._explored is None or self._explored.layer not in event.sources:
            return
        if event.type == "contrast_limits":
            self._draw()

    def _point_at(self, axis: int, coordinate: float) -> None:
        if self._explored is not None:
            centres = self._explored.image.grid.coordinates[axis]
            self.sliders[axis].setValue(int(abs(centres - coordinate).argmin()))

    def _point(self, image: Image) -> list[float]:
        return [float(axis[i]) for axis, i in zip(image.grid.coordinates, self.voxel, strict=True)]

    def _moved(self) -> None:
        if (explored := self._explored) is None:
            return
        dims, unit = self.viewer.dims, world_unit(self.viewer, explored.layer)
        with dims.events.point.blocker(self._follow_sliders):
            axes = range(dims.ndim - 3, dims.ndim)
            dims.set_point(axes, [value / unit for value in self._point(explored.image)])
        self._draw()

    def _follow_sliders(self, _: Any = None) -> None:
        explored, dims = self._explored, self.viewer.dims
        if explored is None or explored.layer not in self.viewer.layers:
            return
        unit = world_unit(self.viewer, explored.layer)
        for axis, slider in enumerate(self.sliders):
            if dims.ndim - 3 + axis in dims.not_displayed:
                slider.blockSignals(True)
                self._point_at(axis, dims.point[axis - 3] * unit)
                slider.blockSignals(False)
        self._draw()

    def _draw(self) -> None:
        explored, mode = self._explored, self.mode.get()
        if explored is None or self.window is None:
            return
        image, point = explored.image, self._point(explored.image)
        frame = current_frame(self.viewer, explored.layer, image)
        volume = image.data[frame]
        readings = [f"{MM.from_si(value):z.2f} mm" for value in point]
        if mode == "slices":
            pictures = [np.moveaxis(volume, axis, 0)[at] for axis, at in enumerate(self.voxel)]
            titles = [f"{name} = {reading}" for name, reading in zip(_AXES, readings, strict=True)]
        else:
            pictures = [
                (each.rgb if mode == "depth" else each.maximum.data)[frame]
                for each in explored.projections
            ]
            titles = [f"Maximum along {name}" for name in _AXES]
        for label, reading in zip(self._readings, readings, strict=True):
            label.setText(reading)
        limits, depths = explored.layer.contrast_limits, [p.limits for p in explored.projections]
        self.window.point_down(depth_axis(image_of(explored.layer) or image))
        self.window.show_views(image.grid, pictures, titles, limits, point, depths)
        where = ", ".join(f"{_AXES[axis]} = {readings[axis]}" for axis in (2, 1, 0))
        self.window.caption.setText(f"At {where}, the value is {volume[self.voxel]:.4g}.")


def _is_volume(layer: Layer) -> bool:
    if not is_picture(layer) or layer.ndim < 3 or layer.data.shape[-3] < 2:
        return False
    return bool(layer.units[-3].is_compatible_with("m"))
