"""The sinogram on its true axes, with the curve along which a clicked point is heard."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QHideEvent, QShowEvent

from ..analysis.signals import arrival_samples
from ..model.errors import InputError
from ..model.units import MICROSECOND, MM
from . import contrast
from .in_view import in_metres, top_image
from .layers import rows_shown
from .plots import Plot
from .scan_form import ScanForm
from .selection import frame_shown
from .shown import WhileShown
from .text import plain_label

_INVITATION = "Click a point in the image to see when each detector hears it."
_MOST_WOBBLE = 4  # screen pixels


class ArrivalView(WhileShown):
    def __init__(self, viewer: ViewerModel, scan_form: ScanForm) -> None:
        super().__init__(viewer)
        self._form = scan_form
        self._point: np.ndarray | None = None
        self._drawn: tuple[Any, ...] = (None,)
        self.plot, self.note = Plot(), plain_label(_INVITATION)
        self.plot.setMinimumHeight(220)
        self.rows.addRow(self.plot)
        self.rows.addRow(self.note)
        for field in (scan_form.choice, *scan_form.fields.values()):
            field.widget.changed.connect(self.outdate)

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._on_press not in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.append(self._on_press)

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        if self._on_press in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._on_press)

    def _on_press(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        start, position = np.array(event.pos), event.position
        yield
        while event.type == "mouse_move":
            yield
        # A drag pans the image.
        if abs(event.pos - start).max() > _MOST_WOBBLE or (top := top_image(viewer)) is None:
            return
        if viewer.dims.ndisplay == 3:
            self.note.setText("A click in 3D has no depth. Turn to the 2D view, and click there.")
            return
        self._point = in_metres(viewer, top[0], position, top[1].ndim)
        self.outdate()

    def redraw(self) -> None:
        form = self._form
        if form.scan is not self._drawn[0]:
            self._point = None
        self.plot.setVisible(form.scan is not None)
        self.note.setVisible(form.scan is not None)
        try:
            scan, frame = form.corrected(), frame_shown(self.viewer, form)
            samples = None if self._point is None else arrival_samples(scan, self._point)
        except InputError as error:
            self.note.setText(str(error))
            return
        rows = rows_shown(scan.geometry)
        start, end = scan.times[[0, -1]] / MICROSECOND.size
        curves, text = {}, _INVITATION
        if samples is not None and self._point is not None:
            times = (scan.start_time + samples[rows] / scan.sampling_rate) / MICROSECOND.size
            curves[""] = times, np.arange(len(rows))
            where = ", ".join(f"{value:.2f}" for value in self._point / MM.size)
            text = (
                f"The point ({where}) mm is heard from {times.min():.3g} to {times.max():.3g} µs."
            )
        label = "Detector" if len(rows) == scan.geometry.count else "Row"
        self.note.setText(text)
        if self._drawn != (drawn := (form.scan, frame, form.rotation)):
            self._drawn = drawn
            signals = np.asarray(scan.signals[frame])[rows].astype(np.float32)
            # Offsets that differ between channels would hide the wavefronts.
            self._signals = signals - signals.mean(axis=1, keepdims=True)
            self._limits = contrast.of_signals(self._signals[:, ::7])
        behind = self._signals, self._limits, (start, end)
        self.plot.show_curves(curves, "Time (µs)", label, behind)
