"""Plots of the signals: one detector's trace, and the sinogram with a point's arrival times."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtGui import QHideEvent, QShowEvent
from qtpy.QtWidgets import QSpinBox

import napari_photoacoustic as pa

from ....analysis.signals import Trace, arrival_samples, detector_trace
from ....model.errors import InputError
from ....model.units import MHZ, MICROSECOND, MM
from ...viewer import contrast
from ...viewer.coordinates import in_metres, top_image
from ...viewer.layers import rows_shown
from ...widgets.fields import Choice
from ...widgets.forms import OptionsForm, side_by_side
from ...widgets.on_show import WhileShown
from ...widgets.plot import Plot
from ...widgets.text import plain_label
from ...widgets.worker import Job, LatestOnlyWorker
from .frame_selection import Selection, frame_shown
from .scan_form import ScanForm

_DECIBELS_SHOWN = 100
_INVITATION = "Click a point in the image to see when each detector hears it."
_MOST_WOBBLE = 4  # screen pixels


class TraceView(WhileShown):
    def __init__(
        self, viewer: ViewerModel, scan_form: ScanForm, preprocessing: OptionsForm
    ) -> None:
        super().__init__(viewer)
        self._forms = scan_form, preprocessing
        self._asked: tuple[Selection, float] | None = None
        self._scans: tuple[pa.Scan, pa.Scan] | None = None
        self.detector = QSpinBox()
        self.kind = Choice([("Trace", "trace"), ("Spectrum", "spectrum")])
        self.plot, self.note = Plot(), plain_label()
        self.plot.setMinimumHeight(220)
        controls = side_by_side(self.detector, self.kind.widget.native)
        self.add_row("Detector", controls, "Counted from 0, in the frame that the viewer shows.")
        self.rows.addRow(self.plot)
        self.rows.addRow(self.note)

        self.worker = LatestOnlyWorker(self)
        self.worker.done.connect(self._take)
        self.worker.failed.connect(self._show_error)
        self.detector.valueChanged.connect(self._draw)
        self.kind.widget.changed.connect(self._draw)
        for field in (scan_form.choice, *scan_form.fields.values(), *preprocessing.fields.values()):
            field.widget.changed.connect(self.outdate)

    def redraw(self) -> None:
        try:
            selection = Selection.read(self.viewer, *self._forms)
        except pa.InputError as error:
            self.worker.cancel()
            self._asked = None
            self._show_error(str(error))
            return
        if self._asked == (asked := (selection, selection.speed_and_start[1])):
            return
        self._asked = asked

        def work(job: Job) -> tuple[pa.Scan, pa.Scan]:
            # Divided by the pulse energy, the two curves could not share an axis.
            return selection.raw, selection.preprocessed(job.report, pulse_energy=False)

        self.worker.request(work)

    def hideEvent(self, event: QHideEvent | None) -> None:
        super().hideEvent(event)
        self.worker.cancel()
        self._asked = None

    def _take(self, scans: tuple[pa.Scan, pa.Scan]) -> None:
        self._scans = scans
        self.detector.setMaximum(scans[0].geometry.count - 1)
        self._draw()

    def _show_error(self, reason: str) -> None:
        self._scans = None
        self.plot.show_curves({}, "", "")
        self.note.setText(reason)

    def _draw(self, *_: object) -> None:
        if self._scans is None:
            return
        number = self.detector.value()
        before, after = (detector_trace(scan, number) for scan in self._scans)
        steps = self._scans[1].history[-1]["steps"]
        notes = [f"• {step['summary']}" for step in steps] or ["Cleaning changes nothing."]
        if self.kind.get() == "spectrum":
            self.plot.show_curves(_spectra(before, after), "Frequency (MHz)", "Amplitude (dB)")
        else:
            times, offset = before.times / MICROSECOND.size, float(np.median(before.values))
            # An offset far above the signal would flatten both curves.
            if abs(offset) > 3 * np.std(before.values):
                notes.insert(
                    0, f"Before is drawn without its offset of about {float(f'{offset:.3g}'):g}."
                )
            else:
                offset = 0.0
            curves = {"Before": (times, before.values - offset), "After": (times, after.values)}
            self.plot.show_curves(curves, "Time (µs)", "Signal")
        if number in self._scans[1].dead_channels:
            notes.insert(0, "This detector is dead, and is left out of the image.")
        self.note.setText("\n".join(notes))


def _spectra(before: Trace, after: Trace) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    top, floor = before.amplitudes.max() or 1.0, 10 ** (-_DECIBELS_SHOWN / 20)
    return {
        name: (
            trace.frequencies[1:] / MHZ.size,
            20 * np.log10(np.maximum(trace.amplitudes[1:] / top, floor)),
        )
        for name, trace in (("Before", before), ("After", after))
    }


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
            where = ", ".join(f"{value:z.2f}" for value in self._point / MM.size)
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
