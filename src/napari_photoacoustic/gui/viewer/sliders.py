"""Fitting the sliders to what is visible.

napari fits them to all layers. A hidden scan with more frames then leads to a blank canvas, and
a hidden sinogram makes a volume's steps finer than its voxels.
"""

import math
import weakref
from contextlib import suppress
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from .record import content_of, image_of, record_of, scan_of

# napari rounds the number of steps down, so the range must not fall short of the last plane.
_SLACK = 1e-6
_FITTERS: "weakref.WeakKeyDictionary[ViewerModel, _Fitter]" = weakref.WeakKeyDictionary()


def follow(viewer: ViewerModel) -> None:
    """Fit the viewer's sliders now, and whenever the visible layers change."""
    if viewer not in _FITTERS:
        _FITTERS[viewer] = _Fitter(viewer)
    _FITTERS[viewer].update()


def previewed(viewer: ViewerModel) -> Layer | None:
    """Return the sinogram whose focus preview is shown. The sliders pick its frame and slice."""
    quick = [record_of(layer) for layer in viewer.layers if layer.visible]
    quick = [record for record in quick if record.is_preview]
    # The calibration's pictures come as a pair, and do not follow the sliders.
    if len(quick) != 1:
        return None
    sinograms = filter(scan_of, viewer.layers)
    return next((each for each in sinograms if record_of(each).scan_id == quick[0].scan_id), None)


def widen_labels(viewer: ViewerModel) -> None:
    """Make room for the sliders' labels. napari does that only for one that is typed."""
    # There is no public way to the sliders, and a viewer may have no window.
    with suppress(AttributeError, RuntimeError):
        bars = viewer.window._qt_viewer.dims
        labels = [each.axis_label for each in bars.slider_widgets if not each.isHidden()]
        # Narrowing them too would shake the slider under the pointer.
        if any(e.fontMetrics().horizontalAdvance(f"{e.text()}000") > e.width() for e in labels):
            bars._resize_axis_labels()


class _Fitter:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        self._updating = self._narrowed = False
        # napari resets the ranges whenever a layer's data or transform change.
        viewer.dims.events.range.connect(self.update, position="last")
        viewer.layers.events.connect(self._on_event)

    def _on_event(self, event: Any) -> None:
        if getattr(event, "type", "") in ("inserted", "removed", "visible"):
            self.update()

    def update(self) -> None:
        if self._updating or (viewer := self._viewer()) is None or not viewer.layers:
            return
        dims, point = viewer.dims, list(viewer.dims.point)
        is_ours = any(layer.visible and content_of(layer) for layer in viewer.layers)
        if not (is_ours or self._narrowed):
            return
        whole = viewer.layers.extent
        ranges = np.c_[whole.world.T, whole.step]
        if len(ranges) != dims.ndim:
            return
        if is_ours:
            _narrow(viewer, ranges)
        self._narrowed = is_ours
        changed = [axis for axis, own in enumerate(ranges) if tuple(own) != dims.range[axis]]
        if not changed:
            return
        for axis in changed:
            start, stop, step = ranges[axis]
            point[axis] = start + step * round((np.clip(point[axis], start, stop) - start) / step)
        self._updating = True
        try:
            dims.range = ranges.tolist()
            # A slider that gets fewer steps jumps to its end.
            dims.point = tuple(point)
        finally:
            self._updating = False


def _narrow(viewer: ViewerModel, ranges: np.ndarray) -> None:
    """Change the rows of (start, stop, step) to those of the visible layers."""
    visible = [layer for layer in viewer.layers if layer.visible]
    if (sinogram := previewed(viewer)) is not None:
        # A preview is one frame and one slice of any that its scan has.
        owner = record_of(sinogram).scan_id
        visible += [e for e in viewer.layers if not e.visible and record_of(e).scan_id == owner]
    seen = viewer.layers.get_extent(visible)
    own = np.c_[seen.world.T, seen.step]
    first = len(ranges) - len(own)
    # A hidden layer may be in a finer unit of length, which is then the world's.
    if viewer.layers.units and seen.units:
        for axis, unit in enumerate(seen.units, start=first):
            own[axis - first] *= (1 * unit).m_as(viewer.layers.units[axis])
    ranges[first:-2] = own[:-2]
    # An axis that only hidden layers have needs no slider, and keeps its place for them.
    for axis in range(first):
        ranges[axis, :2] = np.clip(viewer.dims.point[axis], *ranges[axis, :2])
    volumes = [each for each in visible if (image := image_of(each)) and image.grid.ndim == 3]
    if not volumes:
        return
    top = volumes[-1]
    factor = (1 * top.units[-1]).m_as((viewer.layers.units or top.units)[-1])
    for axis in (-3, -2, -1):
        origin, step = factor * top.extent.world[0, axis], factor * top.extent.step[axis]
        low, high = (own[axis, :2] - origin) / step
        below, above = math.ceil(low - _SLACK), math.floor(high + _SLACK)
        ranges[axis] = origin + below * step, origin + (above + _SLACK) * step, step
