"""Keeping the caption, slider labels, scale bar and y direction true to the layer on top."""

import re
import textwrap
import weakref
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QTimer

from ...model.axes import Axis, seconds_along
from ...model.scan import Scan
from ...model.units import MHZ, MICROSECOND, NM
from . import sliders
from .record import content_of, is_pinned, plain_name, record_of, scan_of

_LINE = 48
_POLL_MILLISECONDS = 50
_CHANGES = ("inserted", "removed", "reordered", "visible", "colormap", "name")
_FOLLOWERS: "weakref.WeakKeyDictionary[ViewerModel, _Follower]" = weakref.WeakKeyDictionary()


def follow(viewer: ViewerModel) -> None:
    """Update the viewer now, and whenever the sliders or the visible layers change."""
    if viewer not in _FOLLOWERS:
        _FOLLOWERS[viewer] = _Follower(viewer)
    _FOLLOWERS[viewer].update()


def decibels_of(layer: Layer) -> str:
    """Return the dynamic range that a layer is drawn over, such as "40 dB", or else nothing."""
    found = re.match(r"[\d.]+ dB", getattr(getattr(layer, "colormap", None), "name", ""))
    return found[0] if found else ""


class _Follower:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        self._top: weakref.ref[Layer] | None = None
        self._waiting = False
        self._found: tuple[Any, bool] | None = None
        viewer.dims.events.point.connect(self.update, position="last")
        viewer.dims.events.ndisplay.connect(self.update, position="last")
        viewer.canvas.grid.events.enabled.connect(self.update, position="last")
        # napari resets the labels whenever a layer's data or transform change.
        viewer.dims.events.axis_labels.connect(self.update, position="last")
        # The list's group also relays the events of each layer in it.
        viewer.layers.events.connect(self._layers_changed, position="last")

    def _layers_changed(self, event: object) -> None:
        if getattr(event, "type", "") in _CHANGES:
            self.update()

    def _look_again(self) -> None:
        self._waiting = False
        self.update()

    def update(self) -> None:
        viewer = self._viewer()
        if viewer is None:
            return
        ours = [layer for layer in viewer.layers if layer.visible and content_of(layer)]
        overlays, camera = viewer.canvas.overlays, viewer.scene.camera
        if not ours:
            if self._top is not None:
                overlays.text.visible, self._top = False, None
            # Ordinary pictures opened later must not appear upside down.
            if self._found is not None and not any(map(content_of, viewer.layers)):
                camera.orientation2d, overlays.scale_bar.visible = self._found
                self._found = None
            return
        if self._found is None:
            self._found = camera.orientation2d, overlays.scale_bar.visible
        top = ours[-1]
        scan = scan_of(top)
        # Only on a change, so that what the user sets in between stays.
        if is_new := self._top is None or self._top() is not top:
            self._top = weakref.ref(top)
            overlays.scale_bar.visible = scan is None
            camera.orientation2d = (record_of(top).y_axis or "up", "right")
        source = sliders.previewed(viewer)
        lines = _label_sliders(viewer, ours if source is None else [source, *ours])
        sliders.widen_labels(viewer)
        for layer in ours:
            if (reason := record_of(layer).stale) and not is_pinned(layer):
                lines.insert(0, f"OUT OF DATE\n{textwrap.fill(reason, _LINE)}")
                break
        if not all(layer.loaded for layer in ours):
            lines.append("computing this frame…")
            # napari has no event for the frame's arrival.
            if not self._waiting:
                self._waiting = True
                QTimer.singleShot(_POLL_MILLISECONDS, self._look_again)
        if dynamic_range := decibels_of(top):
            lines.append(f"drawn over {dynamic_range}")
        if any(layer.visible and record_of(layer).display_only for layer in viewer.layers):
            lines.append("drawn with gain by depth")
        text = "\n".join(lines if scan is None else [_describe(scan, top), *lines])
        # An empty caption would still be drawn, as a small box.
        if is_new or text != overlays.text.text:
            overlays.text.text, overlays.text.visible = text, bool(text)


def _label_sliders(viewer: ViewerModel, shown: list[Layer]) -> list[str]:
    """Write each leading axis's current value on its slider, and return lines for the caption.

    Scans side by side share a slider's index, at which each may have another wavelength or time.
    """
    names: dict[int, str] = {}
    entries: dict[int, dict[tuple[str, str], None]] = {}
    lacking = []
    for layer in (*(other for other in viewer.layers if other not in shown), *shown):
        content, first = content_of(layer), viewer.dims.ndim - layer.ndim
        if content is None or first < 0:
            continue
        for own, axis in enumerate(content.axes):
            number, count = first + own, layer.data.shape[own]
            names[number] = axis.name
            if layer not in shown:
                continue
            index = round((viewer.dims.point[number] - layer.translate[own]) / layer.scale[own])
            if not 0 <= index < count:
                lacking.append(f"{plain_name(layer)!r} has no such {axis.name}")
            elif entry := _entry(axis, index, count):
                entries.setdefault(number, {})[entry] = None
    lines = []
    for number, name in names.items():
        found = list(entries.get(number, ()))
        short = "λ" if name == "wavelength" else name
        viewer.dims.set_axis_label(number, found[0][0] if len(found) == 1 else short)
        if line := " | ".join(long for _, long in found):
            lines.append(textwrap.fill(line, _LINE))
    is_3d = viewer.dims.ndisplay == 3 and viewer.dims.ndim > 2
    if is_3d and (deepest := viewer.dims.displayed[0]) in names:
        return [f"depth is the {names[deepest]}, not a length"]
    return [*lines, *lacking[:1]]


def _entry(axis: Axis, index: int, count: int) -> tuple[str, str] | None:
    """Return words for a slider, which has room for about ten letters, and for the caption."""
    if count == 1 and axis.name != "wavelength":
        return None
    if seconds := seconds_along(axis):
        time = f"{round(seconds[index], 3):g} s"
        if axis.unit:
            return time, f"{axis.name} {time}"
        return time, f"{axis.name} {axis.values[index] if axis.values else index:g}, at {time}"
    if axis.values is None:
        return None
    value = _value(axis, axis.values[index])
    return value if axis.unit else f"{axis.name} {value}", f"{axis.name} {value}"


def _value(axis: Axis, value: float) -> str:
    if axis.name == "wavelength" and axis.unit == "m":
        return NM.format(value)
    if axis.unit == "Hz":
        return f"{MHZ.from_si(value):.3g} {MHZ.symbol}"
    return f"{value:g} {axis.unit}".rstrip()


def _describe(scan: Scan, layer: Layer) -> str:
    start, end = (MICROSECOND.from_si(time) for time in scan.times[[0, -1]])
    shown, count = layer.data.shape[-2], scan.geometry.count
    rows = f"{shown} of {count}" if shown < count else count
    return f"rows: {rows} detectors\ncolumns: {start:.3g} to {end:.3g} µs"
